import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { DAY, MINUTE } from "../../src/core/clock.js";
import { VERSION } from "../../src/core/package.js";
import { configSchema } from "../../src/index.js";
import { listReceived } from "../../src/store/mesh.js";
import { Store } from "../../src/store/store.js";
import { sendJson, serve } from "../support/http.js";
import { llmEndpoint } from "../support/llm.js";
import { captureStderr } from "../support/log.js";
import { BROADCAST, eventually, HILLTOP, linkBecomes, simulate, VALLEY } from "../support/mesh.js";
import { newHome, openMemory, withStore, write } from "../support/scratch.js";
import { environment, MAIN } from "../support/server.js";
import { slowTest } from "../support/suite.js";

/** A bot on a clock that stands still, so its answers are read from the archive and wait for no radio. */
async function startBot({ bot = {}, weather = {}, ...settings } = {}) {
  const { radio, url } = await simulate();
  const { memory, time, home } = await openMemory({
    mesh: { url, weather, bot: { enabled: true, name: "owl", ...bot } },
    ...settings,
  });
  await linkBecomes(() => memory.meshNodes(), "connected");
  const answers = [];
  memory.on("messages_recorded", async ({ space, message_ids: [id] }) => {
    const message = space === "local" && (await memory.expand({ id }));
    if (message?.role === "assistant") answers.push(message.content);
  });
  /** Sends a text after some time, and returns the bot's answer. */
  const ask = async (text, how = {}, after = 3 * MINUTE) => {
    const count = answers.length;
    time.now += after;
    radio.say(text, how);
    await eventually(() => expect(answers.length).toBeGreaterThan(count));
    return answers.at(-1);
  };

  const store = await Store.open(withStore(home, {}).store?.url ?? join(home, "archive.db"));
  onTestFinished(() => store.backend.close());
  const latest = async () => (await listReceived(store, undefined, undefined, 1))[0];
  /** Sends a text, and returns what the bot decided. A test must wait for that decision before it moves the
   *  clock, or it would race with the bot. */
  const offer = async (text, how = {}) => {
    const before = await latest();
    radio.say(text, how);
    return eventually(async () => {
      const received = await latest();
      expect(received?.key).not.toBe(before?.key);
      expect(received.bot).not.toBe("waiting");
      return received.bot;
    });
  };
  return { radio, url, memory, time, answers, ask, offer };
}

const isChat = ({ body }) => body.messages[0].content.includes("Your name is");

test("commands need no LLM, and other talk is told that there is none", async () => {
  const { ask } = await startBot({ bot: { owner: "the farm" } });
  expect(await ask("!help")).toMatch(/owl.*the farm.*!weather/);
  expect(await ask("!PING")).toBe("pong");
  expect(await ask("!constructor")).toContain("!help");
  expect(await ask("The gate code is under the trough")).toContain("no LLM");
  expect(await ask("!status")).toContain("1 message with you");
  expect(await ask("!recall gate")).toContain("under the trough");
  await ask("!reset");
  expect(await ask("!recall gate")).toContain("nothing");
});

test("it ignores chatter, reactions, stale packets, itself, other channels, floods and those over a cap", async () => {
  const { radio, ask, offer, answers, time } = await startBot({
    bot: { channels: [1], sender_hourly_cap: 2, hourly_cap: 3, cooldown_seconds: 20 },
  });
  radio.say("@owl !help", { from: 0x0c0ffee0, channel: 1 });
  expect(await offer("!help @owls", { channel: 1 })).toBe("ignored");
  expect(await offer("@owl !help", { channel: 0 })).toBe("ignored");
  expect(await offer("👍", { emoji: 1 })).toBe("ignored");
  expect(await offer("!help old", { packet: { rxTime: time.now / 1000 - 3600 } })).toBe("ignored");
  await ask("!ping");
  time.now += 10_000;
  expect(await offer("!help hasty")).toBe("ignored");
  await ask("!ping");
  time.now += MINUTE;
  expect(await offer("!help capped")).toBe("ignored");
  await ask("@Owl: !ping", { channel: 1, from: VALLEY });
  expect(await offer("!help all capped", { from: VALLEY })).toBe("ignored");
  time.now += DAY;
  await ask("!ping");
  expect(answers).toEqual(Array(4).fill("pong"));
});

test("it answers the same notice three times, and then only other words and commands", async () => {
  const { ask, offer, time } = await startBot();
  const notice = "Nobody is at the hut until spring.";
  for (let round = 0; round < 3; round += 1) await ask(notice);
  time.now += MINUTE;
  expect(await offer(notice)).toBe("ignored");
  expect(await ask("I am back")).toContain("no LLM");
  for (let round = 0; round < 4; round += 1) expect(await ask("!ping")).toBe("pong");
});

test("it falls silent after ten quick rounds with another bot, and answers again after a pause", async () => {
  const { ask, offer, time } = await startBot();
  for (let round = 0; round < 10; round += 1) await ask(`Reply ${round}`, {}, 8000);
  time.now += 8000;
  expect(await offer("Reply 10")).toBe("ignored");
  expect(await ask("Are you still there?", {}, MINUTE)).toContain("no LLM");
});

test("!status gives the version and the uptime", async () => {
  const { ask } = await startBot();
  const status = await ask("!status");
  expect(status).toContain(`Carryover ${VERSION}`);
  expect(status).toMatch(/up \d+ (?:min|h)/);
});

test("recent_messages sets how many messages the LLM sees word for word", async () => {
  const { llm, requests } = await llmEndpoint(() => "Noted.");
  const { ask } = await startBot({ llm, bot: { recent_messages: 2 } });
  for (const text of ["Apples", "Pears", "Plums", "Figs"]) await ask(text);
  const shown = requests.findLast(isChat).body.messages.map(({ content }) => content);
  expect(shown).toContain("Plums");
  expect(shown).not.toContain("Pears");
});

test("each person has a memory that no forger, channel, other person or owner's archive shares", async () => {
  const { llm, requests } = await llmEndpoint(({ messages }) =>
    messages.at(-1).content === "fail" ? { status: 400 } : "Noted.",
  );
  const { ask, memory, time } = await startBot({ llm, bot: { system_prompt: "Hoot." } });
  await memory.record({ user_message: "I prefer that my goat Zebedee is kept secret." });
  await memory.remember({ content: "Zebedee eats at noon." });
  await memory.settled();
  const prompt = async (text, how = {}) => {
    await ask(text, how);
    return JSON.stringify(requests.findLast(isChat).body.messages);
  };
  await ask("My goat is called Quillon.");
  for (let turn = 0; turn < 9; turn += 1) await ask(`Crate c${turn}x is packed.`);
  const question = "@owl What is my goat called?";
  const own = await prompt(question);
  expect(own).toMatch(/Hoot.*Quillon.*c5x.*c8x/);
  expect(own).not.toContain("Zebedee");
  expect(JSON.parse(own).map(({ content }) => content)).not.toContain("Crate c4x is packed.");
  for (const how of [
    { forged: true },
    { packet: { publicKey: Buffer.alloc(32, 1) } },
    { channel: 0 },
    { from: VALLEY },
  ]) {
    expect(await prompt(question, how)).not.toMatch(/Quillon|Crate|Zebedee/);
    expect(await ask("@owl !recall Quillon", how)).toContain("nothing");
    await ask("@owl !reset", how);
  }
  time.now += 2 * DAY;
  expect(await prompt(question)).toMatch(/^(?!.*"Crate c5x).*Quillon/);
  expect(await ask("fail")).toContain("cannot answer");
});

test("the weather comes from Open-Meteo, then wttr.in, and from an LLM only if that can search", async () => {
  const down = new Set();
  const ANSWERS = {
    "/geo": { results: [{ name: "Cork", country_code: "IE", latitude: 51.9, longitude: -8.5 }] },
    "/forecast": {
      current: { temperature_2m: 11.6, weather_code: 63, wind_speed_10m: 20 },
      daily: { temperature_2m_min: [8], temperature_2m_max: [13] },
    },
    "/wttr": {
      current_condition: [{ temp_C: "9", windspeedKmph: "4", weatherDesc: [{ value: "Mist" }] }],
      weather: [{ mintempC: "5", maxtempC: "10" }],
    },
  };
  const { url, requests } = await serve((request, response) => {
    const path = /^\/\w+/.exec(request.url)[0];
    sendJson(response, ANSWERS[path], down.has(path) ? 500 : 200);
  });
  const weather = {
    place: "Lima",
    geocoding_url: `${url}/geo`,
    forecast_url: `${url}/forecast`,
    fallback_url: `${url}/wttr`,
  };
  const { llm } = await llmEndpoint(() => "Sunny, says the web.");
  const { ask } = await startBot({ weather, llm });
  expect(await ask("!weather cork")).toBe("Cork, IE: 12°C, rain, wind 20 km/h. Today 8 to 13°C.");
  await ask("!weather");
  expect(requests.at(-1).url).toContain("latitude=59.91&longitude=10.75");
  down.add("/forecast");
  expect(await ask("!weather", { from: VALLEY })).toBe("Lima: 9°C, mist, wind 4 km/h. Today 5 to 10°C.");
  down.add("/wttr");
  expect(await ask("!weather")).toContain("could not");
  expect(await (await startBot({ weather, llm: { ...llm, web_search: true } })).ask("!weather")).toContain(
    "says the web",
  );
});

test("an answer keeps to the size that new settings give it, and ends with a sentence", async () => {
  const { llm } = await llmEndpoint(() =>
    "Pears keep well in a **cool** dark barn all winter long. ".repeat(20),
  );
  const { ask, memory, url } = await startBot({ llm });
  const bot = { enabled: true, max_messages: 1, max_characters: 60 };
  await memory.reconfigure(configSchema.parse({ llm, mesh: { url, bot } }));
  expect(await ask("How do pears keep?")).toBe("Pears keep well in a cool dark barn all winter long.");
});

slowTest(
  "mesh run answers where it was asked, after a wait and within its size, and SIGHUP reloads it",
  async () => {
    const { radio, url, aired } = await simulate();
    const { llm } = await llmEndpoint(() =>
      "Pears keep well in a **cool** dark barn all winter long. ".repeat(20),
    );
    const home = newHome({ llm, mesh: { url } });
    const child = spawn(process.execPath, [MAIN, "mesh", "run"], { env: environment(home) });
    onTestFinished(() => void child.kill());
    const log = captureStderr(child.stderr);
    const answers = async (count, text, how = {}) => {
      const before = aired.length;
      const asked = performance.now();
      radio.say(text, how);
      await eventually(() => expect(aired).toHaveLength(before + count));
      return aired.slice(before).map((it) => ({ ...it, waited: it.time - asked }));
    };
    const direct = await answers(2, "How do pears keep?");
    for (const { to, text, waited } of direct) {
      expect(to).toBe(HILLTOP);
      expect(text.length).toBeLessThanOrEqual(150);
      expect(text).not.toContain("*");
      expect(waited).toBeGreaterThanOrEqual(2200);
    }
    expect(direct[1].text).toMatch(/long\.$/);

    const bot = {
      name: "owl",
      max_messages: 1,
      max_characters: 60,
      min_delay_seconds: 4,
      max_delay_seconds: 4,
    };
    write(join(home, "config.yaml"), JSON.stringify({ llm, mesh: { url, bot } }));
    child.kill("SIGHUP");
    await eventually(() => expect(log()).toContain("reloaded"));
    const [broadcast] = await answers(1, "@owl and plums?", { channel: 1 });
    expect(broadcast).toMatchObject({
      to: BROADCAST,
      channel: 1,
      text: "Pears keep well in a cool dark barn all winter long.",
    });
    expect(broadcast.waited).toBeGreaterThanOrEqual(3990);
  },
);
