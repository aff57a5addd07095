import { silence } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import type { Conversation } from "../core/types.js";
import { briefing } from "../knowledge/briefing.js";
import { workingMemory } from "../knowledge/facts.js";
import { findBriefing, STALE_BRIEFING, saveBriefing } from "../store/facts.js";
import { fittingEnd } from "../text/fit.js";
import { countTokens } from "../text/tokens.js";

/** The most of the room that each may take. */
const SHARES = { briefing: 0.25, note: 0.5 };

/** What a context starts with: the briefing, and the conversation's working memory. */
export async function preamble(
  engine: Engine,
  id: string,
  conversation: Conversation | undefined,
  room: number,
): Promise<string> {
  const given = await sessionBriefing(engine, id, conversation, Math.floor(room * SHARES.briefing));
  const note = await workingMemory(engine.store, id);
  const text = note ? `[Working memory of this conversation, ${note.id}]\n${note.content}` : "";
  const end = fittingEnd(text, 0, room * SHARES.note, (candidate) => countTokens(text.slice(0, candidate)));
  return [
    countTokens(given) <= room * SHARES.briefing && given,
    text.slice(0, end) + (end > 0 && end < text.length ? "…" : ""),
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** It is made at the start of a session, and then kept, so that the session's contexts all begin alike. */
async function sessionBriefing(
  engine: Engine,
  id: string,
  conversation: Conversation | undefined,
  max_tokens: number,
): Promise<string> {
  const { store, config, clock } = engine;
  const stored = (await findBriefing(store, id)) ?? "";
  const starting = !conversation || conversation.recorded_at < clock() - silence(config);
  if (!starting && stored !== STALE_BRIEFING) return stored;
  const made =
    (await briefing(engine, { project: conversation?.project ?? engine.project, max_tokens })) ?? "";
  if (made !== stored)
    await store.write((within) =>
      saveBriefing(within, new Sanitizer(engine).id(id, "conversation_id"), made),
    );
  return made;
}
