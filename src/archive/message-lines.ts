import type { MessageView } from "./message-view.js";

// The pieces of the text in which history is shown to a model.

/** A labelled piece of history. Its further lines are indented, so that none can pass for a label or a header. */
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
  return failed === null ? "ran" : failed ? "ran, failed" : "ran, ok";
}
