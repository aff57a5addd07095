import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, vi } from "vitest";
import { cli, connectHttp, joinPages, spawnHttp } from "./server.js";

const CLIENTS = 32;
const CONVERSATIONS = 4;
/** How many turns each replica must acknowledge to count as working. */
const PROOF_TURNS = 50;
const RETRY_MILLISECONDS = 50;
export const PATIENTLY = { timeout: 120_000, interval: 100 };

/** The result of `record_turn`, its error, or neither if no answer came. */
async function recordTurn(url, token, turn) {
  const params = { name: "record_turn", arguments: turn };
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params });
  const headers = {
    authorization: `Bearer ${token}`,
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
  };
  const text = await fetch(url, { method: "POST", headers, body })
    .then((response) => response.text())
    .catch(() => "");
  const { result, error } = JSON.parse(/\{.*\}/.exec(text)?.[0] ?? "{}");
  if (result?.isError) return { error: JSON.parse(result.content[0].text).error };
  return { result: result?.structuredContent, error };
}

/** Starts two servers on one archive, and clients that keep writing to each in turn. A turn that is not
 *  acknowledged is sent again under its id, to the other server. */
export async function startBusyReplicas(home) {
  const replicas = await Promise.all([spawnHttp(home), spawnHttp(home)]);
  const token = replicas[0].token ?? replicas[1].token;
  const acknowledged = [];
  const errors = new Map();
  let running = true;

  async function keepWriting(client) {
    const conversation_id = `c${client % CONVERSATIONS}`;
    let turn = 0;
    for (let attempt = client; running; attempt += 1) {
      const turn_id = `${client}-${turn}`;
      const replica = attempt % replicas.length;
      const request = { conversation_id, turn_id, user_message: turn_id };
      const { result, error } = await recordTurn(replicas[replica].url, token, request);
      if (error) errors.set(error.code, error);
      if (result) {
        acknowledged.push({ turn_id, replica });
        turn += 1;
      } else await sleep(RETRY_MILLISECONDS);
    }
  }
  const clients = Array.from({ length: CLIENTS }, (_, client) => keepWriting(client));
  const stopClients = async () => {
    running = false;
    await Promise.all(clients);
  };
  onTestFinished(stopClients);

  async function storedTurns() {
    const { pages } = await connectHttp(replicas[0].url, token);
    const stored = [];
    for (let number = 0; number < CONVERSATIONS; number += 1) {
      const messages = joinPages(
        await pages("archive_session_transcript", { conversation_id: `c${number}` }),
      );
      stored.push(...messages.map(({ content }) => content));
    }
    return stored;
  }

  return {
    /** The last error that the clients were given under each code. */
    errors,
    health: async (replica) => (await fetch(new URL("/healthz", replicas[replica].url))).status,

    async untilBothAnswer() {
      const from = acknowledged.length;
      await vi.waitFor(() => {
        for (const replica of replicas.keys()) {
          const turns = acknowledged.slice(from).filter((turn) => turn.replica === replica);
          expect(turns.length, `turns acknowledged by replica ${replica}`).toBeGreaterThan(PROOF_TURNS);
        }
      }, PATIENTLY);
    },

    async killAndRestart(replica) {
      await replicas[replica].stop("SIGKILL");
      replicas[replica] = await spawnHttp(home);
    },

    async expectNothingLostOrDoubled() {
      await stopClients();
      const stored = await storedTurns();
      const distinct = new Set(stored);
      const lost = acknowledged.filter(({ turn_id }) => !distinct.has(turn_id));
      expect(lost, "acknowledged turns that are missing").toEqual([]);
      expect(stored.length - distinct.size, "turns that are stored twice").toBe(0);
      expect(await cli(home, "verify"), "verify").toMatchObject({ code: 0 });
    },
  };
}
