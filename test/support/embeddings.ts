import { sendJson, serve } from "./http.js";

const TOPICS = [/puppy|dog|pet/i, /violin|music|instrument/i, /parcel/i, /./];

/** An OpenAI-compatible endpoint whose model knows three topics. `control.fail` and `control.hold` upset it. */
export async function embeddingsEndpoint() {
  const control = { fail: false, hold: () => false };
  const { url, requests } = await serve(({ body }, response) => {
    if (control.hold(body)) return;
    if (control.fail) return sendJson(response, { error: { message: "overloaded" } }, 503);
    const data = body.input.map((text, index) => {
      const topic = TOPICS.findIndex((pattern) => pattern.test(text));
      return { object: "embedding", index, embedding: TOPICS.map((_, each) => (each === topic ? 1 : -0.1)) };
    });
    sendJson(response, { object: "list", model: body.model, data });
  });
  const embedded = (model) =>
    requests.filter(({ body }) => body.model === model).flatMap(({ body }) => body.input);
  return { base_url: `${url}/v1`, requests, control, embedded };
}
