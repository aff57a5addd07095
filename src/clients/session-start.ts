import { existsSync, readFileSync } from "node:fs";
import { type Fields, text } from "../core/fields.js";
import { BRIEFING_TAG } from "../core/types.js";
import { COMPRESSION_REPLY } from "../importers/formats/gemini-copies.js";

/** The strings that are searched for in Gemini CLI's transcript, which is too long to parse at every prompt.
 *  Quotation marks inside a message are escaped, so a marker that contains one cannot match a message's
 *  text. */
const MARKERS = {
  reply: '"type":"gemini"',
  compression: `"type":"gemini","content":[{"text":"${COMPRESSION_REPLY}"}]`,
  rewind: '{"$rewindTo":',
  // Gemini CLI escapes the angle brackets in a hook's context.
  briefing: `&lt;${BRIEFING_TAG}&gt;`,
};

/** Returns why a session starts at a hook's event: "startup", "resume", "compact", or another value that the
 *  client gives. Returns undefined if the event does not start a session. */
export function sessionStartSource(event: Fields): string | undefined {
  if (event.hook_event_name === "SessionStart") return text(event.source) ?? "startup";
  const path = text(event.transcript_path);
  if (event.hook_event_name !== "BeforeAgent" || !path) return undefined;
  return existsSync(path) ? geminiSource(readFileSync(path)) : "startup";
}

/** Gemini CLI sends BeforeAgent at every prompt. This function reads the transcript to tell whether the
 *  prompt is the first of the session, or the first since a compression removed the briefing. */
function geminiSource(transcript: Buffer): "startup" | "compact" | undefined {
  const briefingAt = transcript.lastIndexOf(MARKERS.briefing);
  if (transcript.includes(MARKERS.reply))
    return transcript.lastIndexOf(MARKERS.compression) > briefingAt ? "compact" : undefined;
  // If the first prompt got no reply, its briefing is still in the history, unless the user rewound it.
  return briefingAt > transcript.lastIndexOf(MARKERS.rewind) ? undefined : "startup";
}
