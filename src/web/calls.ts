import * as z from "zod";
import type { Grant } from "../archive/grants.js";
import { LIMITS } from "../core/limits.js";
import { KINDS, ROLES } from "../core/types.js";
import { choice, flag, integer, label, readArguments, text } from "../mcp/arguments.js";
import type { Memory } from "../memory.js";
import { SEARCH_MODES } from "../search/types.js";

// The API of the viewer (the web page). Each entry of `CALLS` is served at /api/NAME, and the viewer's code
// derives its types from `Calls`.

/** Declares a call that changes nothing. Its arguments are validated against `shape` before `run` gets
 *  them. */
function readCall<Shape extends z.ZodRawShape, Result>(
  shape: Shape,
  run: (memory: Memory, input: z.output<z.ZodObject<Shape>>, grant: Grant) => Promise<Result>,
) {
  const schema = z.strictObject(shape);
  return {
    writes: false,
    argumentNames: Object.keys(shape),
    run: (memory: Memory, rawInput: Partial<z.output<typeof schema>>, grant: Grant) =>
      run(memory, readArguments(schema, rawInput), grant),
  };
}

/** Declares a call that a read-only token may not make. */
const writeCall: typeof readCall = (shape, run) => ({ ...readCall(shape, run), writes: true });

const id = z.string().max(LIMITS.labelCharacters);
const index = z.int().min(0);
const path = z.string().min(1).max(LIMITS.pathCharacters);
const MAX_BATCH_SIZE = 200;
const MAX_SEARCH_HITS = 30;
const SESSIONS_PER_PAGE = 50;

export const CALLS = {
  overview: readCall({}, async (memory, _, { read_only }) => {
    const { counts, space } = await memory.status();
    return {
      counts,
      space,
      read_only,
      radio: memory.features.radio,
      projects: await (await memory.browse()).projects(),
    };
  }),
  search: readCall(
    {
      query: text(LIMITS.queryCharacters),
      project: label(),
      after: label(),
      before: label(),
      role: choice(ROLES),
      kind: choice(KINDS),
      mode: choice(SEARCH_MODES),
    },
    async (memory, input) =>
      (await memory.browse()).search({
        ...input,
        limit: MAX_SEARCH_HITS,
        context: 0,
        max_tokens: LIMITS.maxResultTokens,
      }),
  ),
  sessions: readCall({ project: label(), cursor: label() }, (memory, input) =>
    memory.sessions({ ...input, limit: SESSIONS_PER_PAGE }),
  ),
  outline: readCall({ id }, async (memory, input) => (await memory.browse()).outline(input.id)),
  locate: readCall({ id }, async (memory, input) => (await memory.browse()).locate(input.id)),
  messages: readCall({ id, start: index, count: z.int().min(0).max(MAX_BATCH_SIZE) }, async (memory, input) =>
    (await memory.browse()).messages(input.id, input.start, input.start + input.count),
  ),
  transcript: readCall(
    { id, start: index, count: z.int().min(1).max(MAX_BATCH_SIZE) },
    async (memory, input) =>
      (await memory.browse()).transcript(input.id, input.start, input.start + input.count),
  ),
  call_details: readCall(
    { parts: z.array(z.object({ id, call_index: index.optional() })).max(MAX_BATCH_SIZE) },
    async (memory, { parts }) => (await memory.browse()).callDetails(parts),
  ),
  file_history: readCall(
    { path, project: label(), only_changes: flag(), offset: integer(0) },
    async (memory, input) => (await memory.browse()).fileHistory(input),
  ),
  file_calls: readCall({ id, path }, async (memory, input) =>
    (await memory.browse()).fileCalls(input.id, input.path),
  ),
  summaries: readCall({ ids: z.array(id).max(MAX_BATCH_SIZE) }, async (memory, { ids }) =>
    (await memory.browse()).summaries(ids),
  ),
  chart: readCall({ id }, async (memory, input) => (await memory.browse()).chart(input.id)),
  preview: readCall(
    {
      conversation_id: id,
      query: text(LIMITS.queryCharacters),
      max_tokens: integer(LIMITS.minContextTokens, LIMITS.maxResultTokens),
    },
    async (memory, input) => (await memory.browse()).preview(input),
  ),
  expand: readCall({ id, cursor: label(), start_line: integer(1) }, (memory, input) => memory.expand(input)),
  facts: readCall({}, (memory) => memory.facts()),
  files: readCall({}, (memory) => memory.files()),
  file: readCall({ id }, async (memory, input) => (await memory.browse()).file(input.id)),
  mesh: readCall({}, async (memory) => ({
    ...(await memory.meshNodes()),
    inbox: (await memory.meshInbox()).messages,
  })),
  compact: writeCall({ conversation_id: id }, (memory, input) =>
    memory.compact({ ...input, strategy: "aggressive" }),
  ),
  correct: writeCall({ id, content: z.string() }, async (memory, input) =>
    (await memory.browse()).correct(input.id, input.content),
  ),
  forget: writeCall({ id: label(), conversation_id: label(), dry_run: flag() }, (memory, input) =>
    memory.forget(input),
  ),
  forget_many: writeCall(
    { project: label(), after: label(), before: label(), dry_run: flag() },
    (memory, input) => memory.forgetMany(input),
  ),
  upload: writeCall({ name: id, content: z.instanceof(Uint8Array) }, async (memory, input) => {
    const { file_id, warnings } = await memory.handleFile(input);
    return { file_id, warnings };
  }),
};

export type Calls = typeof CALLS;
