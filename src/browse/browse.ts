import type { Engine } from "../archive/engine.js";
import { findReadableFile } from "../archive/shared.js";
import { type ContextRequest, contextForNextTurn } from "../context/assemble.js";
import { summaryOf } from "../files/handle-file.js";
import { DEFAULT_SUMMARY_TOKENS } from "../files/summarize.js";
import { remember } from "../knowledge/facts.js";
import { search } from "../search/search.js";
import type { SearchRequest } from "../search/types.js";
import { listProjects } from "../store/conversations.js";
import { findFact } from "../store/facts.js";
import { wordsToHighlight } from "../text/marks.js";
import { callDetails, type PartRequest } from "./call-details.js";
import { chartPoints, locate, outline, shownMessages, summaryNodes } from "./conversation.js";
import { fileCalls, fileHistory, type HistoryRequest } from "./file-history.js";
import { throwNotFound } from "./not-found.js";
import { transcriptPage } from "./transcript.js";

/** Returns the operations that only the viewer (the web page) needs. `web/calls.ts` serves them over HTTP. */
export function browse(engine: Engine) {
  const { store } = engine;
  return {
    projects: async () => (await listProjects(store)).sort(),
    outline: (id: string) => outline(engine, id),
    locate: async (id: string) => (await locate(engine, id)) ?? throwNotFound(id),
    messages: (id: string, start: number, end: number) => shownMessages(engine, id, start, end),
    transcript: (id: string, from: number, to: number) => transcriptPage(engine, id, from, to),
    callDetails: (parts: readonly PartRequest[]) => callDetails(engine, parts),
    fileHistory: (request: HistoryRequest) => fileHistory(engine, request),
    fileCalls: async (id: string, path: string) => (await fileCalls(engine, id, path)) ?? throwNotFound(id),
    summaries: (ids: readonly string[]) => summaryNodes(engine, ids),
    chart: (id: string) => chartPoints(engine, id),
    preview: (request: ContextRequest) => contextForNextTurn(engine, request, { preview: true }),

    /** Searches, and adds to each hit the words that the viewer highlights. */
    async search(request: SearchRequest) {
      const { results } = await search(engine, request);
      return {
        results: results.map((hit) => ({
          ...hit,
          marks: wordsToHighlight(request.query ?? "", hit.content),
        })),
      };
    },

    async file(id: string) {
      const { item: file, store: owningStore } = (await findReadableFile(store, id)) ?? throwNotFound(id);
      const { name, bytes, lines, tokens } = file;
      const summary = await summaryOf({ ...engine, store: owningStore }, file, DEFAULT_SUMMARY_TOKENS);
      return { name, bytes, lines, tokens, ...summary };
    },

    /** Stores a corrected wording of a fact, which supersedes the old fact. */
    async correct(id: string, content: string) {
      const fact = (await findFact(store, id)) ?? throwNotFound(id);
      const { kind, topic, project, conversation_id } = fact;
      const scope = {
        key: topic ?? undefined,
        project: project ?? undefined,
        conversation_id: conversation_id ?? undefined,
      };
      return remember(engine, { content, kind, ...scope }, fact);
    },
  };
}

export type Browse = ReturnType<typeof browse>;
