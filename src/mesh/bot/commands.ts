import type { Engine } from "../../archive/engine.js";
import { allNodes, findNode } from "../../store/mesh.js";
import { plural } from "../../text/fit.js";
import { formatDay } from "../../text/time.js";
import type { Person } from "./person.js";
import { type Place, weather } from "./weather.js";

type Command = (engine: Engine, person: Person, words: string, sender: number) => Promise<string>;

const COMMANDS: Record<string, Command> = {
  async help({ config }) {
    const { name, owner } = config.mesh.bot;
    return `I am ${name}, a bot${owner ? ` run by ${owner}` : ""}. Ask me anything, or: !ping !status !recall WORDS !weather [place] !reset`;
  },

  ping: async () => "pong",

  async status({ store, models }, person) {
    const heard = (await allNodes(store)).length;
    return `Up, with ${plural(heard, "node")} known and ${models.llm ? "an" : "no"} LLM. I remember ${plural(await person.messageCount(), "message")} with you.`;
  },

  async reset(_, person) {
    await person.reset();
    return "I have forgotten our conversation.";
  },

  async recall({ config }, person, words) {
    if (!words) return "Give words to look for: !recall WORDS";
    const found = (await person.recall(words)).slice(0, 2);
    return (
      found
        .map(({ timestamp, content }) => `${formatDay(timestamp, config.timezone)}: ${content}`)
        .join(" | ") || "I remember nothing like that from you."
    );
  },

  async weather(engine, _, words, sender) {
    const { latitude, longitude } = (await findNode(engine.store, sender)) ?? {};
    // To about a kilometre, since it goes to another's server.
    const position: Place | undefined =
      latitude != null && longitude != null
        ? [Number(latitude.toFixed(2)), Number(longitude.toFixed(2))]
        : undefined;
    const place = words || position || engine.config.mesh.weather.place;
    return place ? weather(engine, place) : "I do not know where you are. Name a place: !weather PLACE";
  },
};

/** The answer to a command, or undefined if the text is none. */
export function runCommand(
  engine: Engine,
  person: Person,
  text: string,
  sender: number,
): Promise<string> | undefined {
  const [, name, words = ""] = /^!(\p{L}\S*)\s*(.*)$/su.exec(text) ?? [];
  if (name === undefined) return undefined;
  const command = Object.entries(COMMANDS).find(([known]) => known === name.toLowerCase())?.[1];
  return (
    command?.(engine, person, words.trim(), sender) ??
    Promise.resolve("I do not know that command. Try !help")
  );
}
