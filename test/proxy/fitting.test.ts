// Requests of awkward shapes must still fit, be valid, and show the model what the user asked.
import { expect, test } from "vitest";
import { tokensIn } from "../../src/proxied/entries.js";
import { shortenToFit } from "../../src/proxied/shorten.js";
import { chatter, toolCall } from "../support/conversations.js";
import { ask, assistant, modelServer, promptTokens, startProxy, storedIn, user } from "../support/proxy.js";
import { cli } from "../support/server.js";

const WINDOW = 3000;
const REQUEST = "Rename every quince to a medlar, and leave the folder of pears alone, please.";
const IMAGE = { type: "image_url", image_url: { url: "data:image/png;base64,AAAA" } };

async function proxied() {
  const upstream = await modelServer({ window: WINDOW });
  const proxy = await startProxy(upstream.url, { window: WINDOW });
  return { ...proxy, lastSent: () => upstream.chats().at(-1), chats: upstream.chats };
}

function toolStep(step, calls, lines) {
  const ids = Array.from({ length: calls }, (_, call) => `c${step}_${call}`);
  const content = (id) => `The file ${id} has a line about the harvest. `.repeat(lines);
  return [
    { ...assistant(""), tool_calls: ids.map((id) => toolCall(id, "read", { path: id })) },
    ...ids.map((id) => ({ role: "tool", tool_call_id: id, content: content(id) })),
  ];
}

function expectValid({ messages }) {
  const calls = messages.flatMap(({ tool_calls = [] }) => tool_calls.map(({ id }) => id));
  expect(messages.flatMap(({ tool_call_id }) => tool_call_id ?? [])).toEqual(calls);
  expect(messages[0].role).toBe("user");
  expect(messages.filter(({ role }, index) => role !== "tool" && role === messages[index - 1]?.role)).toEqual(
    [],
  );
}

test("all through a long loop of parallel calls, the model sees the user's request word for word", async () => {
  const { client, lastSent } = await proxied();
  const history = [...chatter(10), user(REQUEST)];
  for (let step = 0; step < 20; step += 1) {
    history.push(...toolStep(step, 3, step % 7 === 6 ? 200 : 8));
    await ask(client, history);
    expectValid(lastSent());
    expect(lastSent().messages).toContainEqual(user(REQUEST));
  }
});

test("a step of very many short results fits", async () => {
  const { client, lastSent } = await proxied();
  await ask(client, [user(REQUEST), ...toolStep(0, 45, 4)]);
  expectValid(lastSent());
  expect(lastSent().messages).toContainEqual(user(REQUEST));
});

test("a question with many images keeps its words and its images", async () => {
  const { client, lastSent } = await proxied();
  const question = user([{ type: "text", text: REQUEST.repeat(4) }, ...Array(6).fill(IMAGE)]);
  await ask(client, [...chatter(100), question], { max_tokens: 300 });
  expect(lastSent().messages.at(-1)).toEqual(question);
  expect(lastSent().max_tokens).toBe(300);
});

test("a chat with an image in every turn is compacted", async () => {
  const { client, lastSent } = await proxied();
  const history = [];
  for (let turn = 0; turn < 8; turn += 1) {
    history.push(user([{ type: "text", text: `What is in picture ${turn}?` }, IMAGE]));
    history.push(assistant(await ask(client, history)));
    expect(JSON.stringify(lastSent()).match(/base64/g).length).toBeLessThanOrEqual(2);
  }
});

test("a question about the middle of a huge paste recalls it", async () => {
  const { client, lastSent } = await proxied();
  const filler = (from) => chatter(200, from).map(({ content }) => content);
  const paste = user([...filler(0), "The vault opens with the word tamarind.", ...filler(200)].join("\n"));
  await ask(client, [paste, assistant(await ask(client, [paste])), user("Which word opens the vault?")]);
  expect(JSON.stringify(lastSent())).toContain("tamarind");
});

test.each([undefined, "named"])(
  "a long chat goes on after it is forgotten, with the name %s",
  async (name) => {
    const { client, home, lastSent } = await proxied();
    const options = { headers: { "x-carryover-conversation": name } };
    const history = [...chatter(100), user("Go on.")];
    history.push(assistant(await ask(client, history, {}, options)));
    await cli(home, "forget", [...(await storedIn(home)).keys()][0]);
    for (let turn = 0; turn < 3; turn += 1) {
      history.push(user(`Question ${turn}`));
      history.push(assistant(await ask(client, history, {}, options)));
      expectValid(lastSent());
      expect(lastSent().messages).toContainEqual(history.at(-3));
    }
    expect([...(await storedIn(home)).values()].flat()).toHaveLength(6);
  },
);

test("a client that moves its files to the end of its history, as aider does, stays in one conversation", async () => {
  const { client, home, lastSent } = await proxied();
  const done = [];
  for (let turn = 0; turn < 14; turn += 1) {
    const files = [
      user(
        `I have *added these files to the chat* so you can edit them.\n${"const pear = 1;\n".repeat(60)}${turn >> 2}`,
      ),
      assistant("Ok."),
    ];
    const question = user(`Change ${turn}. ${REQUEST.repeat(12)}`);
    const reply = await ask(client, [...done, ...files, question]);
    expect(promptTokens(lastSent())).toBeLessThan(WINDOW);
    expect(lastSent().messages).toContainEqual(files[0]);
    done.push(question, assistant(reply));
  }
  expect((await storedIn(home)).size).toBe(1);
});

test("a compacted message that is forgotten is neither recalled nor stored again", async () => {
  const { client, home, lastSent } = await proxied();
  const question = user("Which word opens the vault?");
  const history = [
    user("The vault opens with the word tamarind."),
    assistant("Noted."),
    ...chatter(100),
    question,
  ];
  history.push(assistant(await ask(client, history)));
  expect(JSON.stringify(lastSent())).toContain("tamarind");
  const [id] = /msg_\w+/.exec((await cli(home, "search", "tamarind")).stdout);
  await cli(home, "forget", id);
  await ask(client, [...history, question]);
  expect(JSON.stringify(lastSent())).not.toContain("tamarind");
  expect([...(await storedIn(home)).values()].join()).not.toContain("tamarind");
});

test("the input of a custom tool call is shortened to fit", () => {
  const input = "A line of a very long patch. ".repeat(2000);
  const call = { id: "c1", type: "custom", custom: { name: "apply_patch", input } };
  const [short] = shortenToFit([{ ...assistant(""), tool_calls: [call] }], [], 500);
  expect(tokensIn([short])).toBeLessThanOrEqual(500);
  expect(short.tool_calls[0].custom.input).toContain("left out here");
});
