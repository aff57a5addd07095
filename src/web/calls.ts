import * as z from "zod";
import type { Grant } from "../archive/grants.js";
import { LIMITS } from "../core/limits.js";
import { KINDS, ROLES } from "../core/types.js";
import { choice, flag, integer, label, readArguments, text } from "../mcp/arguments.js";
import type { Memory } from "../memory.js";
import { SEARCH_MODES } from "../search/types.js";

// What the viewer asks of the server. It takes its types from here.

function reads<Shape extends z.ZodRawShape, Result>(
  shape: Shape,
  run: (memory: Memory, input: z.output<z.ZodObject<Shape>>, grant: Grant) => Promise<Result>,
) {
  const schema = z.strictObject(shape);
  return {
    writes: false,
    argumentNames: Object.keys(shape),
    run: (memory: Memory, given: Partial<z.output<typeof schema>>, grant: Grant) =>
      run(memory, readArguments(schema, given), grant),
  };
}

const writes: typeof reads = (shape, run) => ({ ...reads(shape, run), writes: true });

const id = z.string().max(LIMITS.labelCharacters);
const index = z.int().min(0);
const path = z.string().min(1).max(LIMITS.pathCharacters);
const MOST_AT_ONCE = 200;

export const CALLS = {
  overview: reads({}, async (memory, _, { read_only }) => {
    const { counts, space } = await memory.status();
    return {
      counts,
      space,
      read_only,
      radio: memory.features.radio,
      projects: await (await memory.browse()).projects(),
    };
  }),
  search: reads(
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
      (await memory.browse()).search({ ...input, limit: 30, context: 0, max_tokens: LIMITS.maxResultTokens }),
  ),
  sessions: reads({ project: label(), cursor: label() }, (memory, input) =>
    memory.sessions({ ...input, limit: 50 }),
  ),
  outline: reads({ id }, async (memory, input) => (await memory.browse()).outline(input.id)),
  locate: reads({ id }, async (memory, input) => (await memory.browse()).locate(input.id)),
  messages: reads({ id, start: index, count: z.int().min(0).max(MOST_AT_ONCE) }, async (memory, input) =>
    (await memory.browse()).messages(input.id, input.start, input.start + input.count),
  ),
  transcript: reads({ id, start: index, count: z.int().min(1).max(MOST_AT_ONCE) }, async (memory, input) =>
    (await memory.browse()).transcript(input.id, input.start, input.start + input.count),
  ),
  call_details: reads(
    { parts: z.array(z.object({ id, call_index: index.optional() })).max(MOST_AT_ONCE) },
    async (memory, { parts }) => (await memory.browse()).callDetails(parts),
  ),
  file_history: reads(
    { path, project: label(), only_changes: flag(), offset: integer(0) },
    async (memory, input) => (await memory.browse()).fileHistory(input),
  ),
  file_calls: reads({ id, path }, async (memory, input) =>
    (await memory.browse()).fileCalls(input.id, input.path),
  ),
  summaries: reads({ ids: z.array(id).max(MOST_AT_ONCE) }, async (memory, { ids }) =>
    (await memory.browse()).summaries(ids),
  ),
  chart: reads({ id }, async (memory, input) => (await memory.browse()).chart(input.id)),
  preview: reads(
    {
      conversation_id: id,
      query: text(LIMITS.queryCharacters),
      max_tokens: integer(LIMITS.minContextTokens, LIMITS.maxResultTokens),
    },
    async (memory, input) => (await memory.browse()).preview(input),
  ),
  expand: reads({ id, cursor: label(), start_line: integer(1) }, (memory, input) => memory.expand(input)),
  facts: reads({}, (memory) => memory.facts()),
  files: reads({}, (memory) => memory.files()),
  file: reads({ id }, async (memory, input) => (await memory.browse()).file(input.id)),
  mesh: reads({}, async (memory) => ({
    ...(await memory.meshNodes()),
    inbox: (await memory.meshInbox()).messages,
  })),
  compact: writes({ conversation_id: id }, (memory, input) =>
    memory.compact({ ...input, strategy: "aggressive" }),
  ),
  correct: writes({ id, content: z.string() }, async (memory, input) =>
    (await memory.browse()).correct(input.id, input.content),
  ),
  forget: writes({ id: label(), conversation_id: label(), dry_run: flag() }, (memory, input) =>
    memory.forget(input),
  ),
  forget_many: writes(
    { project: label(), after: label(), before: label(), dry_run: flag() },
    (memory, input) => memory.forgetMany(input),
  ),
  upload: writes({ name: id, content: z.instanceof(Uint8Array) }, async (memory, input) => {
    const { file_id, warnings } = await memory.handleFile(input);
    return { file_id, warnings };
  }),
};

export type Calls = typeof CALLS;
