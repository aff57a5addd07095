import { type McpServer, ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { type Logger, logError } from "../core/log.js";
import type { Memory } from "../memory.js";

const LISTED = 50;
const READ_TOKENS = 50_000;
const BRIEFING = {
  name: "briefing",
  title: "Briefing from memory",
  description: "Your standing preferences and decisions, your latest work, and how it ended",
  arguments: [{ name: "project", description: "By default, the client's current one", required: false }],
};
const TEMPLATES = [
  {
    name: "session",
    uriTemplate: "carryover://session/{id}",
    description: "A session's transcript",
    mimeType: "text/markdown",
  },
  {
    name: "file",
    uriTemplate: "carryover://file/{id}",
    description: "A stored file's text",
    mimeType: "text/plain",
  },
];

/** Offers the briefing as a prompt, and sessions and files as resources. */
export function addResources(
  { server }: McpServer,
  openMemory: () => Promise<Memory>,
  logger?: Logger,
): void {
  const using = async <Result>(work: (memory: Memory) => Promise<Result>): Promise<Result> => {
    try {
      return await work(await openMemory());
    } catch (thrown) {
      const error = logError(thrown, {}, logger);
      const callers = error.code === "not_found" || error.code === "invalid_argument";
      throw new ProtocolError(
        callers ? ProtocolErrorCode.InvalidParams : ProtocolErrorCode.InternalError,
        error.message,
        error.toJSON(),
      );
    }
  };
  server.registerCapabilities({ prompts: {}, resources: {} });
  server.setRequestHandler("prompts/list", () => ({ prompts: [BRIEFING] }));
  server.setRequestHandler("prompts/get", ({ params }) =>
    using(async (memory) => {
      if (params.name !== BRIEFING.name)
        throw invalidArgument(`There is no prompt named ${quote(params.name)}.`);
      const text =
        (await memory.briefing({ project: params.arguments?.project || undefined })) ??
        "The memory holds nothing to brief on.";
      return { messages: [{ role: "user" as const, content: { type: "text" as const, text } }] };
    }),
  );
  server.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: TEMPLATES }));
  server.setRequestHandler("resources/list", () =>
    using(async (memory) => ({
      resources: [
        ...(await memory.sessions({ limit: LISTED })).sessions.map(({ id, title }) => ({
          uri: `carryover://session/${id}`,
          name: title,
          mimeType: "text/markdown",
        })),
        ...(await memory.files())
          .slice(0, LISTED)
          .map(({ file_id, name }) => ({ uri: `carryover://file/${file_id}`, name, mimeType: "text/plain" })),
      ],
    })),
  );
  server.setRequestHandler("resources/read", ({ params: { uri } }) =>
    using(async (memory) => ({ contents: [{ uri, ...(await read(memory, uri)) }] })),
  );
}

async function read(memory: Memory, uri: string): Promise<{ mimeType: string; text: string }> {
  const [, session_id, id] = /^carryover:\/\/(?:session\/(\w+)|file\/(file_\w+))$/.exec(uri) ?? [];
  const rest = (tool: string, cursor: string | null): string =>
    cursor ? `\n[Cut here. ${tool} goes on from the cursor ${cursor}.]` : "";
  if (session_id) {
    const { markdown, next_cursor } = await memory.transcript({
      session_id,
      format: "markdown",
      max_tokens: READ_TOKENS,
    });
    return { mimeType: "text/markdown", text: markdown + rest("archive_session_transcript", next_cursor) };
  }
  if (!id) throw new PermanentError("not_found", `There is no resource ${quote(uri)}.`);
  const { content, next_cursor } = await memory.expand({ id, max_tokens: READ_TOKENS });
  return { mimeType: "text/plain", text: content + rest("expand", next_cursor) };
}
