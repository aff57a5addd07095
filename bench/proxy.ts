import { readFileSync } from "node:fs";
import { type ChatMessage, readChatMessage } from "../src/archive/chat-messages.js";
import { countMessageTokens } from "../src/context/history.js";
import { pairToolCalls } from "../src/context/pairing.js";
import { pause } from "../src/core/clock.js";
import { fields } from "../src/core/fields.js";
import { groupConsecutive, sum } from "../src/core/lists.js";
import type { MessageContent } from "../src/core/types.js";
import { type OpenAiMessage, toOpenAi } from "../src/llm/messages.js";
import { parseJson } from "../src/text/message-text.js";
import { readCompacted } from "./data/compacted.js";
import { filler } from "./data/filler.js";
import { readLocomo } from "./data/locomo.js";
import type { BenchConversation } from "./data/types.js";
import { type Model, send, startBareProxy, startModel, startProxy } from "./proxy-rig.js";
import { mean, milliseconds, percentile, printTable } from "./report.js";

const CHAT_WINDOW = 4000;
const CODING_WINDOW = 32_000;
const TIMED_TURNS = 60;
const RECALLED_LABEL = "[Earlier messages, word for word.";

const chatOf = ({ messages }: BenchConversation): OpenAiMessage[] =>
  messages.map(({ role, name, content }) => ({ role, content, ...(name && { name }) }));
const tokensOf = (messages: readonly OpenAiMessage[]): number =>
  sum(messages, (message) => countMessageTokens({ name: null, tool_calls: [], ...message }));
const startsWith = (whole: readonly OpenAiMessage[], start: readonly OpenAiMessage[]): boolean =>
  JSON.stringify(whole.slice(0, start.length)) === JSON.stringify(start);

/** Sends a conversation as a client would, and gives what the model was sent before each of its replies. */
async function* replay(model: Model, url: string, messages: readonly OpenAiMessage[]) {
  for (const [index, message] of messages.entries()) {
    if (message.role !== "assistant" || index === 0) continue;
    model.reply = message;
    await send(url, messages.slice(0, index));
    yield { whole: messages.slice(0, index), forwarded: model.received() };
  }
}

export async function proxyRecall(folder: string): Promise<void> {
  const model = await startModel();
  const proxy = await startProxy(model, CHAT_WINDOW);
  const evidence: number[] = [];
  const turns: { isStable: boolean; isFrontStable: boolean; afterRecall: boolean }[] = [];
  for (const conversation of readLocomo(folder)) {
    const chat = chatOf(conversation);
    let before: OpenAiMessage[] = [];
    for await (const { forwarded } of replay(model, proxy.url, chat)) {
      const recalledAt = before.findIndex(({ content }) => content.startsWith(RECALLED_LABEL));
      const afterRecall = recalledAt >= 0;
      const isFrontStable = startsWith(forwarded, afterRecall ? before.slice(0, recalledAt) : before);
      turns.push({ isStable: startsWith(forwarded, before), isFrontStable, afterRecall });
      before = forwarded;
    }
    model.reply = { content: "I see." };
    for (const question of conversation.questions) {
      await send(proxy.url, [...chat, { role: "user", content: question.text }]);
      const shown = model
        .received()
        .map(({ content }) => content)
        .join("\n");
      const wanted = conversation.messages.filter(({ source }) => question.evidence.includes(source));
      evidence.push(mean(wanted.map(({ content }) => Number(shown.includes(content)))));
    }
  }
  proxy.close();
  model.close();
  const share = (some: typeof turns, name: keyof (typeof turns)[number]): number =>
    mean(some.map((turn) => Number(turn[name])));
  const withoutRecall = turns.filter(({ afterRecall }) => !afterRecall);
  printTable(
    `LoCoMo through the proxy, at a window of ${CHAT_WINDOW}`,
    ["Measure", "Cases", "Share"],
    [
      ["Evidence in the forwarded request", String(evidence.length), mean(evidence)],
      [
        "Stable prefix, where nothing was recalled",
        String(withoutRecall.length),
        share(withoutRecall, "isStable"),
      ],
      ["Stable up to the recalled text, all turns", String(turns.length), share(turns, "isFrontStable")],
      ["Stable prefix, all turns", String(turns.length), share(turns, "isStable")],
      ["Turns that recalled", String(turns.length), share(turns, "afterRecall")],
    ],
  );
}

/** A Claude Code transcript as a client of OpenAI's API would have it. */
function codingChat(path: string): OpenAiMessage[] {
  const said = readFileSync(path, "utf8")
    .split("\n")
    .map((line) => fields(parseJson(line)))
    .filter(({ type, isSidechain }) => (type === "user" || type === "assistant") && !isSidechain)
    .flatMap(({ message }) => readChatMessage(message as ChatMessage, "A message"));
  const joined = groupConsecutive(said, (message) => (message.role === "assistant" ? "reply" : message)).map(
    (run): MessageContent => ({
      ...run[0],
      content: run
        .map(({ content }) => content)
        .filter(Boolean)
        .join("\n\n"),
      tool_calls: run.flatMap(({ tool_calls }) => tool_calls),
    }),
  );
  return pairToolCalls(joined).map(toOpenAi);
}

/** Whether each call is followed at once by its result, and each result follows its call. */
function isValid(messages: readonly OpenAiMessage[]): boolean {
  let waiting: (string | undefined)[] = [];
  for (const { role, tool_call_id, tool_calls = [] } of messages) {
    if (role === "tool" ? !waiting.includes(tool_call_id) : waiting.length > 0) return false;
    waiting = role === "tool" ? waiting.filter((id) => id !== tool_call_id) : tool_calls.map(({ id }) => id);
  }
  return waiting.length === 0;
}

export async function proxyCoding(folder: string): Promise<void> {
  const model = await startModel();
  const proxy = await startProxy(model, CODING_WINDOW);
  const requests: { whole: number; sent: number; isValid: boolean; isStable: boolean }[] = [];
  for (const { path } of readCompacted(folder)) {
    const chat = codingChat(path);
    const sizes = chat.map((message) => tokensOf([message]));
    let before: OpenAiMessage[] = [];
    for await (const { whole, forwarded } of replay(model, proxy.url, chat)) {
      requests.push({
        whole: sum(sizes.slice(0, whole.length), (size) => size),
        sent: tokensOf(forwarded),
        isValid: isValid(forwarded),
        isStable: startsWith(forwarded, before),
      });
      before = forwarded;
    }
  }
  proxy.close();
  model.close();
  const whole = sum(requests, (each) => each.whole);
  const sent = sum(requests, (each) => each.sent);
  printTable(
    `Coding sessions through the proxy, at a window of ${CODING_WINDOW}`,
    ["Requests", "Fit", "Valid", "Stable prefix", "Tokens", "Sent", "Saved"],
    [
      [
        String(requests.length),
        mean(requests.map((each) => Number(each.sent <= CODING_WINDOW))),
        mean(requests.map((each) => Number(each.isValid))),
        mean(requests.map((each) => Number(each.isStable))),
        String(whole),
        String(sent),
        1 - sent / whole,
      ],
    ],
  );
}

export async function proxySpeed(folder: string): Promise<void> {
  const conversations = filler(readLocomo(folder));
  const pool = Array.from({ length: 21 }, () => chatOf(conversations.next().value)).flat();
  const model = await startModel();
  const bare = await startBareProxy(model);
  const rows: (string | number)[][] = [];
  const goingOn = pool.map((message) =>
    message.role === "user" ? { ...message, content: "Go on." } : message,
  );
  for (const [name, window, chat] of [
    ["Fits", 2_000_000, pool],
    ["Compacted, nothing to search for", 8000, goingOn],
    ["Compacted and searched", 8000, pool],
  ] as const) {
    for (const length of [1000, 10_000]) {
      const proxy = await startProxy(model, window);
      const times = { direct: [] as number[], bare: [] as number[], own: [] as number[] };
      for (let turn = 0; turn < 2 * TIMED_TURNS; turn += 1) {
        const end = length + 2 * (turn - TIMED_TURNS) + 1;
        model.reply = chat[end] ?? {};
        for (const [way, url] of [
          ["direct", model.url],
          ["bare", bare.url],
          ["own", proxy.url],
        ] as const) {
          const time = await send(url, chat.slice(0, end));
          if (turn >= TIMED_TURNS) times[way].push(time);
          // A user reads a reply before they go on.
          await pause(20);
        }
      }
      proxy.close();
      const direct = percentile(times.direct, 0.5);
      const bareAdded = percentile(times.bare, 0.5) - direct;
      const ownAdded = percentile(times.own, 0.5) - direct;
      rows.push([
        name,
        String(length),
        milliseconds(bareAdded),
        milliseconds(ownAdded),
        (ownAdded / bareAdded).toFixed(1),
      ]);
    }
  }
  bare.close();
  model.close();
  printTable(
    "Time added before the first byte, at p50",
    ["Request", "Messages", "A bare proxy", "Carryover", "Ratio"],
    rows,
  );
}
