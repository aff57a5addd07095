import { type McpServer, ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import { invalidArgument, PermanentError, quote } from "../core/errors.js";
import { type Logger, logError } from "../core/log.js";
import type { Memory } from "../memory.js";

/** The resource list shows at most this many sessions, and as many files. */
const MAX_LISTED = 50;
const MAX_RESOURCE_TOKENS = 50_000;
const RESOURCE_URI = /^carryover:\/\/(?:session\/(?<sessionId>\w+)|file\/(?<fileId>file_\w+))$/;
const BRIEFING_PROMPT = {
  name: "briefing",
  title: "Briefing from memory",
  description: "Your standing preferences and decisions, your latest work, and how it ended",
  arguments: [
    {
      name: "project",
      description: "The project to brief on; by default the client's current project",
      required: false,
    },
  ],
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
  /** Resources and prompts have no error result, so a failure is thrown as a protocol error. */
  const withMemory = async <Result>(work: (memory: Memory) => Promise<Result>): Promise<Result> => {
    try {
      return await work(await openMemory());
    } catch (thrown) {
      const error = logError(thrown, {}, logger);
      const isBadRequest = error.code === "not_found" || error.code === "invalid_argument";
      throw new ProtocolError(
        isBadRequest ? ProtocolErrorCode.InvalidParams : ProtocolErrorCode.InternalError,
        error.message,
        error.toJSON(),
      );
    }
  };
  server.registerCapabilities({ prompts: {}, resources: {} });
  server.setRequestHandler("prompts/list", () => ({ prompts: [BRIEFING_PROMPT] }));
  server.setRequestHandler("prompts/get", ({ params }) =>
    withMemory(async (memory) => {
      if (params.name !== BRIEFING_PROMPT.name)
        throw invalidArgument(
          `There is no prompt named ${quote(params.name)}. The only prompt is "briefing".`,
        );
      const text =
        (await memory.briefing({ project: params.arguments?.project || undefined })) ??
        "The memory holds nothing to brief on.";
      return { messages: [{ role: "user" as const, content: { type: "text" as const, text } }] };
    }),
  );
  server.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: TEMPLATES }));
  server.setRequestHandler("resources/list", () =>
    withMemory(async (memory) => ({
      resources: [
        ...(await memory.sessions({ limit: MAX_LISTED })).sessions.map(({ id, title }) => ({
          uri: `carryover://session/${id}`,
          name: title,
          mimeType: "text/markdown",
        })),
        ...(await memory.files())
          .slice(0, MAX_LISTED)
          .map(({ file_id, name }) => ({ uri: `carryover://file/${file_id}`, name, mimeType: "text/plain" })),
      ],
    })),
  );
  server.setRequestHandler("resources/read", ({ params: { uri } }) =>
    withMemory(async (memory) => ({ contents: [{ uri, ...(await readResource(memory, uri)) }] })),
  );
}

async function readResource(memory: Memory, uri: string): Promise<{ mimeType: string; text: string }> {
  const { sessionId, fileId } = RESOURCE_URI.exec(uri)?.groups ?? {};
  if (sessionId) {
    const { markdown, next_cursor } = await memory.transcript({
      session_id: sessionId,
      format: "markdown",
      max_tokens: MAX_RESOURCE_TOKENS,
    });
    const text = markdown + truncationNote("archive_session_transcript", next_cursor);
    return { mimeType: "text/markdown", text };
  }
  if (!fileId) {
    const forms = TEMPLATES.map(({ uriTemplate }) => uriTemplate).join(" or ");
    throw new PermanentError("not_found", `There is no resource ${quote(uri)}. Use ${forms}.`);
  }
  const { content, next_cursor } = await memory.expand({ id: fileId, max_tokens: MAX_RESOURCE_TOKENS });
  return { mimeType: "text/plain", text: content + truncationNote("expand", next_cursor) };
}

function truncationNote(tool: string, cursor: string | null): string {
  return cursor ? `\n[Truncated. To read the rest, call the tool ${tool} with the cursor ${cursor}.]` : "";
}
