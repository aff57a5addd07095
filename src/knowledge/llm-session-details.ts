import * as z from "zod";
import type { Job } from "../archive/background.js";
import { writeIfUnchanged } from "../archive/conversations.js";
import { type Engine, engineFor } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { findConversation } from "../store/conversations.js";
import { dequeueForLlm, describeSession, findSession, nextForLlm } from "../store/sessions.js";
import { indexTitle } from "../store/titles.js";
import { clip, oneLine } from "../text/fit.js";
import { askJson } from "./ask-json.js";
import { LISTED, linesOf, written } from "./session-details.js";
import { openingAndEnd } from "./session-titles.js";

// Has the LLM write a session's title and details in place of those that were made without it. A session waits in a
// queue until that has worked, so a call that fails is made again.

const RECORD_TOKENS = 2500;

const TASK =
  'Describe this session of a conversation. Answer {"title": up to 8 words, "tags": up to 6 lower-case words, "one_line": one sentence, "summary": one paragraph, "decisions": [what was decided]}.';
/** It is made when it is needed, so that zod loads only with an LLM. */
const answerSchema = () =>
  z.object({
    title: z.string().min(1),
    tags: z.array(z.string()),
    one_line: z.string(),
    summary: z.string(),
    decisions: z.array(z.string()),
  });

async function describeWithLlm(engine: Engine, sessionId: string, signal: AbortSignal): Promise<void> {
  const { store } = engine;
  const conversation = await findConversation(
    store,
    (await findSession(store, sessionId))?.conversation_id ?? "",
  );
  // It is read after its conversation, so that no change can fall between the two unnoticed.
  const session = await findSession(store, sessionId);
  if (!session?.details || !conversation || !engine.models.llm)
    return store.write((within) => dequeueForLlm(within, sessionId));

  const record = written(linesOf(await openingAndEnd(store, session)), RECORD_TOKENS, "\n");
  const answer = await askJson(engine, TASK, record, answerSchema(), signal);
  const sanitize = (text: string, length: number): string =>
    clip(oneLine(new Sanitizer(engine).text(text)), length);
  await writeIfUnchanged(engine, conversation, async (within) => {
    await dequeueForLlm(within, sessionId);
    if (!answer) return;
    const details = {
      ...JSON.parse(session.details ?? "{}"),
      tags: answer.tags.slice(0, LISTED.tags).map((tag) => sanitize(tag, 30)),
      one_line: sanitize(answer.one_line, 200),
      summary: sanitize(answer.summary, 1000),
      decisions: answer.decisions.slice(0, LISTED.decisions).map((decision) => sanitize(decision, 300)),
    };
    await describeSession(within, session.key, {
      title: sanitize(answer.title, 80),
      details: JSON.stringify(details),
      titled_count: session.titled_count,
    });
    await indexTitle(within, session);
  });
}

export function sessionDescribingWithLlm(engine: Engine): Job {
  return {
    name: "describe sessions with the LLM",
    patient: true,
    pending: async () => engine.models.llm !== undefined && (await nextForLlm(engine.store)) !== undefined,
    async step(signal) {
      const next = await nextForLlm(engine.store);
      if (next) await describeWithLlm(await engineFor(engine, next.space), next.session_id, signal);
    },
  };
}
