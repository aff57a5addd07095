import { DAY } from "../../src/core/clock.js";
import { chatter } from "./conversations.js";
import { openMemory } from "./scratch.js";

/** An archive of small talk and of these texts or messages, each in a conversation of its own, a day old. */
export async function archiveOf(entries, settings = {}) {
  const opened = await openMemory(settings);
  const { memory, time } = opened;
  const timestamp = time.now - DAY;
  await memory.record({ conversation_id: "chatter", timestamp, messages: chatter(30) });
  for (const [index, entry] of entries.entries()) {
    const messages = [entry]
      .flat()
      .map((it) => (typeof it === "string" ? { role: "user", content: it } : it));
    await memory.record({ conversation_id: `c${index}`, timestamp, messages });
  }
  /** The contents of the hits. */
  const find = async (query, more = {}) =>
    (await memory.search({ query, context: 0, ...more })).results.map(({ content }) => content);
  return { ...opened, find };
}
