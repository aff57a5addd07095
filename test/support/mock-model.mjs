// What the mocks of the clients' model APIs share. Asked to "Look up" something, the model calls
// archive_search, and then expand on the first turn id that it was given. To anything else it gives REPLY.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

export const REPLY = "Understood.";

/** The call that follows these results, or undefined when it is time to reply. */
function nextCall(prompt, results) {
  const query = /^Look up (.*)/.exec(prompt)?.[1];
  if (!query) return undefined;
  if (results.length === 0) return { id: "call_search", name: "archive_search", input: { query } };
  const turn = /\bturn_\w+/.exec(results[0])?.[0];
  if (results.length === 1 && turn) return { id: "call_expand", name: "expand", input: { id: turn } };
  return undefined;
}

/** The text of a tool result, which the APIs take as a string or as a list of blocks. */
export function resultText(content) {
  return typeof content === "string" ? content : content.map(({ text }) => text).join("\n");
}

function serverSentEvent(event) {
  const name = event.type ? `event: ${event.type}\n` : "";
  return `${name}data: ${JSON.stringify(event)}\n\n`;
}

/**
 * Runs a client against a mock API on loopback. Prints, as JSON, the client's output if it failed, its last
 * request to the model, and the tool results in that request.
 *
 * - `path` matches the address at which the model is asked.
 * - `isConversation(request)` tells the conversation from what the client asks for itself, such as a title.
 * - `resultsIn(request)` gives the text of each tool result.
 * - `events(call, request)` gives the stream that makes a call, or that replies when there is none.
 * - `unstreamed`, if given, has the `path` and the `body` of an answer that the client takes in one piece.
 * - `client(url)` gives the `command`, its `args`, and what to add to its `env`.
 */
export async function converse(prompt, api) {
  const { path, isConversation = () => true, resultsIn, events, unstreamed, client } = api;
  let last = {};
  const server = createServer(async (incoming, response) => {
    if (unstreamed?.path.test(incoming.url))
      return response
        .writeHead(200, { "content-type": "application/json" })
        .end(JSON.stringify(unstreamed.body));
    if (!path.test(incoming.url)) return response.writeHead(404).end("{}");
    const request = await json(incoming);
    let call;
    if (isConversation(request)) {
      last = { request, results: resultsIn(request) };
      call = nextCall(prompt, last.results);
    }
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.end(events(call, request).map(serverSentEvent).join(""));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const { command, args, env } = client(`http://127.0.0.1:${server.address().port}`);
  // The time is less than the test allows, so that a client that hangs is ended here and its output is shown.
  const options = { env: { ...process.env, ...env }, timeout: 100_000 };
  execFile(command, args, options, (error, stdout, stderr) => {
    console.log(JSON.stringify({ failure: error && stdout + stderr, ...last }));
    server.closeAllConnections();
    server.close();
  }).stdin.end();
}
