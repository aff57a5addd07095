import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";

/** A stand-in for an OpenAI-compatible model, on loopback. */
export async function startEndpoint(reply: (messages: { content: string }[]) => string | Promise<string>) {
  const server = createServer(async (request, response) => {
    const content = await reply(((await json(request)) as { messages: { content: string }[] }).messages);
    response
      .setHeader("content-type", "application/json")
      .end(JSON.stringify({ choices: [{ finish_reason: "stop", message: { content } }] }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    llm: { model: "stand-in", base_url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` },
    close: () => void server.close(),
  };
}
