import { existsSync, readFileSync } from "node:fs";
import { type Fields, text } from "../core/fields.js";
import { BRIEFING_TAG } from "../core/types.js";
import { COMPRESSION_REPLY } from "../importers/formats/gemini-copies.js";

/** What is looked for in Gemini CLI's transcript, which is too long to parse at every prompt. A quotation
 *  mark inside a message is escaped, so a marker that has one cannot be something that was said. */
const MARKERS = {
  reply: '"type":"gemini"',
  compression: `"type":"gemini","content":[{"text":"${COMPRESSION_REPLY}"}]`,
  rewind: '{"$rewindTo":',
  // Gemini CLI escapes the angle brackets in a hook's context.
  briefing: `&lt;${BRIEFING_TAG}&gt;`,
};

/** Why a session starts at a hook's event: "startup", "resume", "compact", or another of the client's
 *  sources. Undefined if none starts. */
export function sessionStartSource(event: Fields): string | undefined {
  if (event.hook_event_name === "SessionStart") return text(event.source) ?? "startup";
  const path = text(event.transcript_path);
  if (event.hook_event_name !== "BeforeAgent" || !path) return undefined;
  return existsSync(path) ? geminiSource(readFileSync(path)) : "startup";
}

/** Gemini CLI sends BeforeAgent at every prompt. Its transcript tells whether this prompt is the first of the
 *  session, or the first since a compression took the briefing away. */
function geminiSource(transcript: Buffer): "startup" | "compact" | undefined {
  const briefing = transcript.lastIndexOf(MARKERS.briefing);
  if (transcript.includes(MARKERS.reply))
    return transcript.lastIndexOf(MARKERS.compression) > briefing ? "compact" : undefined;
  // A first prompt that got no reply still has its briefing, unless it was taken back.
  return briefing > transcript.lastIndexOf(MARKERS.rewind) ? undefined : "startup";
}
