import * as z from "zod";
import { FACT_KINDS, ROLES, WORKING_MEMORY } from "../../core/types.js";

const time = z.iso.datetime({ offset: true });
const wholeNumber = z.int().min(0);
const id = (prefix: string) => z.string().regex(new RegExp(`^${prefix}_[0-9A-Za-z]{26,32}$`));

/** The schema of one line of an export. A conversation's line is followed by its messages, summaries and
 *  compactions. */
export const exportRecord = z.discriminatedUnion("type", [
  z
    .object({ type: z.literal("carryover_export"), version: z.int(), release: z.string() })
    .describe("The first line"),
  z
    .object({
      type: z.literal("project_folder"),
      folder: z.string().min(1),
      project: z.string().min(1),
      remote: z.string().nullable(),
      fingerprint: z.string().nullable().describe("A digest by which its repository is known after a move"),
    })
    .describe("A folder, or an earlier name, that stands for a project"),
  z.object({
    type: z.literal("conversation"),
    id: z.string().min(1),
    title: z.string().nullable(),
    project: z.string().nullable(),
    parent_id: z.string().nullable(),
    source: z.string().nullable().describe("The format that it was imported in"),
    source_path: z.string().nullable(),
    folder: z.string().optional().describe("Its working tree, where that is not the project's folder"),
    delegated: z.boolean().optional().describe("Whether an agent started it, as a subagent or a reviewer"),
    has_forgotten: z.boolean().optional().describe("Whether some of it was forgotten"),
  }),
  z.object({
    type: z.literal("message"),
    id: id("msg"),
    conversation_id: z.string(),
    session_id: id("ses"),
    role: z.enum(ROLES),
    name: z.string().nullable(),
    timestamp: time,
    content: z.string(),
    tool_calls: z.array(
      z.object({
        id: z.string(),
        type: z.literal("function"),
        function: z.object({ name: z.string(), arguments: z.string() }),
      }),
    ),
    tool_call_id: z.string().nullable(),
    is_error: z.boolean(),
    trusted: z.boolean(),
    source_id: z.string().nullable().describe("Its turn_id"),
    model: z.string().nullable(),
    usage: z.record(z.string(), z.unknown()).nullable(),
    finish_reason: z.string().nullable(),
    branch: z.string().nullable().optional().describe("The git branch, where its source gave it"),
  }),
  z.object({
    type: z.literal("summary"),
    id: id("sum"),
    conversation_id: z.string(),
    depth: wholeNumber,
    child_ids: z.array(id("sum")),
    start_position: wholeNumber,
    end_position: wholeNumber.describe("Exclusive"),
    last_message_id: id("msg"),
    started_at: time,
    ended_at: time,
    source_tokens: wholeNumber,
    level: wholeNumber,
    mode: z.enum(["dense", "sparse"]),
    fitted: z.boolean(),
    content: z.string(),
  }),
  z.object({
    type: z.literal("compaction"),
    conversation_id: z.string(),
    version: wholeNumber,
    created_at: time,
    summary_ids: z.array(id("sum")),
    budget: wholeNumber.nullable(),
    message_count: wholeNumber,
    strategy: z.string(),
    original_tokens: wholeNumber,
    compacted_tokens: wholeNumber,
    validation_score: z.number(),
    level: wholeNumber,
    pruned_position: wholeNumber,
    state: z.string().optional(),
    names: z.string(),
  }),
  z
    .object({
      type: z.literal("file"),
      id: id("file"),
      name: z.string(),
      file_type: z.string(),
      encoding: z.string(),
      bytes: wholeNumber,
      created_at: time,
      text_sha256: z.string(),
    })
    .describe("Its text is in the file_text lines before it"),
  z.object({
    type: z.literal("fact"),
    id: id("fact"),
    kind: z.enum([...FACT_KINDS, WORKING_MEMORY]),
    project: z.string().nullable(),
    conversation_id: z.string().nullable(),
    topic: z.string().nullable().describe("Its key"),
    origin: z.enum(["remembered", "rule", "llm"]),
    confidence: z.number(),
    stated_at: time,
    current: z.boolean(),
    superseded_id: id("fact").nullable(),
    entities: z.array(z.object({ name: z.string(), aliases: z.array(z.string()) })),
    source_ids: z.array(id("msg")),
    content: z.string(),
  }),
  z.object({ type: z.literal("file_text"), file_id: id("file"), text: z.string() }),
  z
    .object({ type: z.literal("sources"), conversation_id: z.string().nullable(), ids: z.array(z.string()) })
    .describe("Digests of imported entries, by which importing them again adds nothing"),
  z.object({ type: z.literal("end") }).describe("The last line"),
]);

export type ExportRecord = z.output<typeof exportRecord>;
export type RecordOf<Type extends ExportRecord["type"]> = Extract<ExportRecord, { type: Type }>;
