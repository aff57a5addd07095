import type { MessageView } from "./message-view.js";

// These functions format history as lines of text for a model to read.

/** Formats a text as "label: text". Continuation lines are indented, so that stored text cannot pose as a
 *  label or a header. */
export function entry(label: string, text: string): string {
  return `${label}: ${text.trim().replace(/(?<!\s)\s*[\r\n]/g, "\n ")}`;
}

export function speakerLabel(
  message: Pick<MessageView, "role" | "untrusted"> & { name?: string | null; trusted?: boolean },
): string {
  const who = message.name?.replace(/\s+/g, " ") ?? message.role;
  return message.untrusted || message.trusted === false ? `${who} (untrusted)` : who;
}

export function commandLabel(failed: boolean | null): string {
  if (failed === null) return "ran";
  return failed ? "ran, failed" : "ran, ok";
}
