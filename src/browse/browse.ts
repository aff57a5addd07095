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
import { marks } from "../text/marks.js";
import { callDetails, type PartRequest } from "./call-details.js";
import { chartPoints, locate, outline, placedMessages, summaryNodes } from "./conversation.js";
import { fileCalls, fileHistory, type HistoryRequest } from "./file-history.js";
import { gone } from "./gone.js";
import { transcriptPage } from "./transcript.js";

/** What a person who looks through the archive needs, beyond what an agent does. */
export function browse(engine: Engine) {
  const { store } = engine;
  return {
    projects: async () => (await listProjects(store)).sort(),
    outline: (id: string) => outline(engine, id),
    locate: async (id: string) => (await locate(engine, id)) ?? gone(id),
    messages: (id: string, start: number, end: number) => placedMessages(engine, id, start, end),
    transcript: (id: string, from: number, to: number) => transcriptPage(engine, id, from, to),
    callDetails: (parts: readonly PartRequest[]) => callDetails(engine, parts),
    fileHistory: (request: HistoryRequest) => fileHistory(engine, request),
    fileCalls: async (id: string, path: string) => (await fileCalls(engine, id, path)) ?? gone(id),
    summaries: (ids: readonly string[]) => summaryNodes(engine, ids),
    chart: (id: string) => chartPoints(engine, id),
    preview: (request: ContextRequest) => contextForNextTurn(engine, request, { preview: true }),

    async search(request: SearchRequest) {
      const { results } = await search(engine, request);
      return {
        results: results.map((hit) => ({ ...hit, marks: marks(request.query ?? "", hit.content) })),
      };
    },

    async file(id: string) {
      const { item: file, store: holder } = (await findReadableFile(store, id)) ?? gone(id);
      const { name, bytes, lines, tokens } = file;
      const summary = await summaryOf({ ...engine, store: holder }, file, DEFAULT_SUMMARY_TOKENS);
      return { name, bytes, lines, tokens, ...summary };
    },

    /** Gives a fact a new wording, which supersedes the old one. */
    async correct(id: string, content: string) {
      const fact = (await findFact(store, id)) ?? gone(id);
      const { kind, topic, project, conversation_id } = fact;
      const place = {
        key: topic ?? undefined,
        project: project ?? undefined,
        conversation_id: conversation_id ?? undefined,
      };
      return remember(engine, { content, kind, ...place }, fact);
    },
  };
}

export type Browse = ReturnType<typeof browse>;
