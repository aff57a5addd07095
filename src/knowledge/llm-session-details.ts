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
import { MAX_LISTED, summarizeSentences, weightedSentences } from "./session-details.js";
import { readSessionStartAndEnd } from "./session-titles.js";

// Asks the LLM for a session's title and details, which replace the ones that were written without an LLM. A
// session stays in a queue until the LLM has answered, so a failed call is retried.

const RECORD_TOKENS = 2500;
const MAX_CHARACTERS = { tag: 30, oneLine: 200, summary: 1000, decision: 300, title: 80 };

const TASK =
  'Describe this session of a conversation. Answer {"title": up to 8 words, "tags": up to 6 lower-case words, "one_line": one sentence, "summary": one paragraph, "decisions": [what was decided]}.';
/** Returns the schema of the LLM's answer. The schema is built in a function so that zod is loaded only when
 *  an LLM is used. */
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
  // The session is read again after its conversation, so that `writeIfUnchanged` notices any later change to
  // the session.
  const session = await findSession(store, sessionId);
  if (!session?.details || !conversation || !engine.models.llm)
    return store.write((within) => dequeueForLlm(within, sessionId));

  const record = summarizeSentences(
    weightedSentences(await readSessionStartAndEnd(store, session)),
    RECORD_TOKENS,
    "\n",
  );
  const answer = await askJson(engine, TASK, record, answerSchema(), signal);
  const sanitize = (text: string, length: number): string =>
    clip(oneLine(new Sanitizer(engine).text(text)), length);
  await writeIfUnchanged(engine, conversation, async (within) => {
    await dequeueForLlm(within, sessionId);
    if (!answer) return;
    const details = {
      ...JSON.parse(session.details ?? "{}"),
      tags: answer.tags.slice(0, MAX_LISTED.tags).map((tag) => sanitize(tag, MAX_CHARACTERS.tag)),
      one_line: sanitize(answer.one_line, MAX_CHARACTERS.oneLine),
      summary: sanitize(answer.summary, MAX_CHARACTERS.summary),
      decisions: answer.decisions
        .slice(0, MAX_LISTED.decisions)
        .map((decision) => sanitize(decision, MAX_CHARACTERS.decision)),
    };
    await describeSession(within, session.key, {
      title: sanitize(answer.title, MAX_CHARACTERS.title),
      details: JSON.stringify(details),
      titled_count: session.titled_count,
    });
    await indexTitle(within, session);
  });
}

export function llmSessionDetailsJob(engine: Engine): Job {
  return {
    name: "describe sessions with the LLM",
    lowPriority: true,
    pending: async () => engine.models.llm !== undefined && (await nextForLlm(engine.store)) !== undefined,
    async step(signal) {
      const next = await nextForLlm(engine.store);
      if (next) await describeWithLlm(await engineFor(engine, next.space), next.session_id, signal);
    },
  };
}
