// node gemini-session.mjs PROMPT NODE GEMINI [OPTION...]: runs Gemini CLI against a mock of the Gemini API.
import { converse, REPLY } from "./mock-model.mjs";

const [prompt, node, gemini, ...options] = process.argv.slice(2);
const PREFIX = "mcp_carryover_";
const usageMetadata = { promptTokenCount: 9, candidatesTokenCount: 3, totalTokenCount: 12 };

function answer(part) {
  return { candidates: [{ content: { role: "model", parts: [part] }, finishReason: "STOP" }], usageMetadata };
}

function events(call) {
  const part = call ? { functionCall: { name: PREFIX + call.name, args: call.input } } : { text: REPLY };
  return [answer(part)];
}

await converse(prompt, {
  path: /:streamGenerateContent\b/,
  resultsIn: ({ contents }) =>
    contents
      .flatMap(({ parts }) => parts)
      .flatMap(({ functionResponse }) => functionResponse?.response ?? [])
      .map(({ output, error }) => output ?? error),
  events,
  // This is how it asks for a summary when it compresses a conversation.
  unstreamed: {
    path: /:generateContent\b/,
    body: answer({ text: "<state_snapshot>Cider</state_snapshot>" }),
  },
  client: (url) => ({
    command: node,
    args: [
      gemini,
      // With a model named, it does not first ask another model which one to use.
      "--model=gemini-2.5-pro",
      // With nobody there to approve a call, it offers the model only the tools that are allowed beforehand.
      `--allowed-tools=${PREFIX}archive_search,${PREFIX}expand`,
      ...options,
      `--prompt=${prompt}`,
    ],
    env: { GEMINI_API_KEY: "dummy", GOOGLE_GEMINI_BASE_URL: url },
  }),
});
