import type { Tool as ListedTool, ToolAnnotations } from "@modelcontextprotocol/server";
import * as z from "zod";
import type { Features, Memory } from "../memory.js";
import { readArguments } from "./arguments.js";
import { fieldsText } from "./text.js";

/** Lets a slow tool notice that its call was cancelled, and report its progress. */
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
  /** The tool is listed only when this feature is on. */
  needs?: keyof Features;
  /** The tool stores only derived data, such as summaries, so a read-only token may call it. */
  writesOnlyDerivedData?: boolean;
  input: Input;
  output: Output;
  run(memory: Memory, input: z.output<z.ZodObject<Input>>, call: Call): Promise<Result>;
  /** Renders the result as text. The default rendering has one field a line. */
  text?(result: Result): string;
  /** Replaces `run` and `text` for a tool that must call the memory differently to get its result as text. */
  runAsText?(memory: Memory, input: z.output<z.ZodObject<Input>>): Promise<string>;
}

export interface Tool {
  readonly name: string;
  readonly writes: boolean;
  readonly needs: keyof Features | undefined;
  /** Returns the tool's entry in `tools/list`. */
  listing(results?: ResultFormat): ListedTool;
  call(openMemory: () => Promise<Memory>, given: unknown, call: Call): Promise<Record<string, unknown>>;
  callAsText(openMemory: () => Promise<Memory>, given: unknown, call: Call): Promise<string>;
}

/** The annotations of a tool that only reads. */
export const READS: ToolAnnotations = {
  readOnlyHint: true,
  destructiveHint: false,
  idempotentHint: true,
  openWorldHint: false,
};
/** The annotations of a tool that adds to the archive. */
export const ADDS: ToolAnnotations = { ...READS, readOnlyHint: false, idempotentHint: false };

/** Turns a declaration into a tool that validates its arguments and can list itself. */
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
    writes: !annotations.readOnlyHint && !declaration.writesOnlyDerivedData,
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

/** Converts a zod schema to JSON Schema. It leaves out the keywords that some clients reject, and those that
 *  only cost the model tokens. Without `additionalProperties`, a new result field breaks no client. */
function portableSchema(schema: z.ZodObject): ListedTool["inputSchema"] {
  const { $schema: _, ...json } = z.toJSONSchema(schema, {
    override({ jsonSchema }) {
      for (const key of ["additionalProperties", "propertyNames", "maxLength"]) delete jsonSchema[key];
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  // zod writes a list of types for a nullable field. More clients understand anyOf, so the list is converted
  // to anyOf.
  return JSON.parse(JSON.stringify(json), (_key, node) => {
    if (!Array.isArray(node?.type)) return node;
    const { type, ...rest } = node;
    return { ...rest, anyOf: type.map((each: string) => ({ type: each })) };
  });
}
