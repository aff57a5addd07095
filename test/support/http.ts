import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** A server on loopback for one test. `handle` gets each request with its body, and the response. */
export async function serve(handle) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const raw = await text(request).catch(() => "");
    const isForm = request.headers["content-type"]?.includes("urlencoded");
    const seen = { url: request.url, headers: request.headers, body: isForm ? raw : raw && JSON.parse(raw) };
    requests.push(seen);
    await handle(seen, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

export function sendJson(response, body, status = 200, headers = {}) {
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
}
