import { sessionGapMs } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import type { Conversation } from "../core/types.js";
import { briefing } from "../knowledge/briefing.js";
import { workingMemory } from "../knowledge/facts.js";
import { findBriefing, STALE_BRIEFING, saveBriefing } from "../store/facts.js";
import { fittingEnd } from "../text/fit.js";
import { countTokens } from "../text/tokens.js";

/** The largest shares of the room for the briefing and for the working memory. */
const MAX_SHARES = { briefing: 0.25, note: 0.5 };

/** Returns the text that a context starts with: the briefing, and the conversation's working memory. */
export async function preamble(
  engine: Engine,
  id: string,
  conversation: Conversation | undefined,
  room: number,
): Promise<string> {
  const briefingText = await sessionBriefing(
    engine,
    id,
    conversation,
    Math.floor(room * MAX_SHARES.briefing),
  );
  const note = await workingMemory(engine.store, id);
  const noteText = note ? `[Working memory of this conversation, ${note.id}]\n${note.content}` : "";
  const end = fittingEnd(noteText, 0, room * MAX_SHARES.note, (candidate) =>
    countTokens(noteText.slice(0, candidate)),
  );
  return [
    countTokens(briefingText) <= room * MAX_SHARES.briefing && briefingText,
    noteText.slice(0, end) + (end > 0 && end < noteText.length ? "…" : ""),
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** Returns the session's briefing. The briefing is written at the start of a session and then stored, so that
 *  all contexts of the session begin with the same text. */
async function sessionBriefing(
  engine: Engine,
  id: string,
  conversation: Conversation | undefined,
  max_tokens: number,
): Promise<string> {
  const { store, config, clock } = engine;
  const stored = (await findBriefing(store, id)) ?? "";
  const startsSession = !conversation || conversation.recorded_at < clock() - sessionGapMs(config);
  if (!startsSession && stored !== STALE_BRIEFING) return stored;
  const newBriefing =
    (await briefing(engine, { project: conversation?.project ?? engine.project, max_tokens })) ?? "";
  if (newBriefing !== stored)
    await store.write((within) =>
      saveBriefing(within, new Sanitizer(engine).id(id, "conversation_id"), newBriefing),
    );
  return newBriefing;
}
