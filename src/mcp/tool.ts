import type { Tool as ListedTool, ToolAnnotations } from "@modelcontextprotocol/server";
import * as z from "zod";
import type { Features, Memory } from "../memory.js";
import { readArguments } from "./arguments.js";
import { fieldsText } from "./text.js";

/** What a tool that takes a while can do about it. */
export interface Call {
  signal: AbortSignal;
  progress(done: number, total: number): void;
}

/** `json` is for programs. `text` is for models, which pay for every token. */
export type ResultFormat = "json" | "text";

interface Declaration<Input extends z.ZodRawShape, Output extends z.ZodRawShape, Result> {
  name: string;
  title: string;
  description: string;
  annotations: ToolAnnotations;
  /** Asks Claude Code to show the tool from the start, rather than when the model searches for it. */
  alwaysLoad?: boolean;
  /** It is listed only when this is on. */
  needs?: keyof Features;
  /** It stores only what is derived, so a read-only token may call it. */
  derives?: boolean;
  input: Input;
  output: Output;
  run(memory: Memory, input: z.output<z.ZodObject<Input>>, call: Call): Promise<Result>;
  /** Its result as text. By default, that has a field a line. */
  text?(result: Result): string;
  /** In place of `run` and `text`, for a tool that does something else when it is to answer in text. */
  runAsText?(memory: Memory, input: z.output<z.ZodObject<Input>>): Promise<string>;
}

export interface Tool {
  readonly name: string;
  readonly writes: boolean;
  readonly needs: keyof Features | undefined;
  /** The tool as `tools/list` shows it. */
  listing(results?: ResultFormat): ListedTool;
  call(openMemory: () => Promise<Memory>, given: unknown, call: Call): Promise<Record<string, unknown>>;
  callAsText(openMemory: () => Promise<Memory>, given: unknown, call: Call): Promise<string>;
}

export const READS: ToolAnnotations = {
  readOnlyHint: true,
  destructiveHint: false,
  idempotentHint: true,
  openWorldHint: false,
};
export const ADDS: ToolAnnotations = { ...READS, readOnlyHint: false, idempotentHint: false };

export function defineTool<
  Input extends z.ZodRawShape,
  Output extends z.ZodRawShape,
  Result extends z.output<z.ZodObject<Output>>,
>(declaration: Declaration<Input, Output, Result>): Tool {
  const { name, title, description, annotations, alwaysLoad } = declaration;
  const input = z.strictObject(declaration.input);
  const listings: Partial<Record<ResultFormat, ListedTool>> = {};
  return {
    name,
    needs: declaration.needs,
    writes: !annotations.readOnlyHint && !declaration.derives,
    listing(results = "json") {
      listings[results] ??= {
        name,
        title,
        description,
        inputSchema: portableSchema(input),
        ...(results === "json" && { outputSchema: portableSchema(z.object(declaration.output)) }),
        annotations,
        ...(alwaysLoad && { _meta: { "anthropic/alwaysLoad": true } }),
      };
      return listings[results];
    },
    async call(openMemory, given, call) {
      const parsed = readArguments(input, given);
      return declaration.run(await openMemory(), parsed, call);
    },
    async callAsText(openMemory, given, call) {
      const { run, runAsText, text = fieldsText } = declaration;
      const parsed = readArguments(input, given);
      const memory = await openMemory();
      return runAsText ? runAsText(memory, parsed) : text(await run(memory, parsed, call));
    },
  };
}

/** JSON Schema without the keywords that some clients reject, or that cost the model tokens and tell
 *  it nothing. Results stay open to new fields, so that adding one breaks no client. */
function portableSchema(schema: z.ZodObject): ListedTool["inputSchema"] {
  const { $schema: _, ...json } = z.toJSONSchema(schema, {
    override({ jsonSchema }) {
      for (const key of ["additionalProperties", "propertyNames", "maxLength"]) delete jsonSchema[key];
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  // A list of types, as zod writes for a nullable result field, is understood less widely than anyOf.
  return JSON.parse(JSON.stringify(json), (_key, node) => {
    if (!Array.isArray(node?.type)) return node;
    const { type, ...rest } = node;
    return { ...rest, anyOf: type.map((each: string) => ({ type: each })) };
  });
}
