import type { Engine } from "../../archive/engine.js";
import { VERSION } from "../../core/package.js";
import { allNodes, findNode } from "../../store/mesh.js";
import { plural } from "../../text/fit.js";
import { formatDay } from "../../text/time.js";
import type { Person } from "./person.js";
import { type Place, weather } from "./weather.js";

type Command = (engine: Engine, person: Person, words: string, sender: number) => Promise<string>;

const MAX_RECALLED_MESSAGES = 2;
/** A position is rounded to about a kilometre, because it is sent to a third party's weather service. */
const COORDINATE_DECIMALS = 2;

const COMMANDS: Record<string, Command> = {
  async help({ config }) {
    const { name, owner } = config.mesh.bot;
    const introduction = `I am ${name}, a bot${owner ? ` run by ${owner}` : ""}.`;
    return `${introduction} Ask me anything, or: !ping !status !recall WORDS !weather [place] !reset`;
  },

  ping: async () => "pong",

  async status({ store, models }, person) {
    const nodes = plural((await allNodes(store)).length, "node");
    const messages = plural(await person.messageCount(), "message");
    const llm = models.llm ? "an LLM" : "no LLM";
    return (
      `Carryover ${VERSION}, up ${uptime()}, with ${nodes} known and ${llm}. ` +
      `I remember ${messages} with you.`
    );
  },

  async reset(_, person) {
    await person.reset();
    return "I have forgotten our conversation.";
  },

  async recall({ config }, person, words) {
    if (!words) return "Give words to look for: !recall WORDS";
    const found = (await person.recall(words)).slice(0, MAX_RECALLED_MESSAGES);
    return (
      found
        .map(({ timestamp, content }) => `${formatDay(timestamp, config.timezone)}: ${content}`)
        .join(" | ") || "I remember nothing like that from you."
    );
  },

  async weather(engine, _, words, sender) {
    const { latitude, longitude } = (await findNode(engine.store, sender)) ?? {};
    const position: Place | undefined =
      latitude != null && longitude != null
        ? [Number(latitude.toFixed(COORDINATE_DECIMALS)), Number(longitude.toFixed(COORDINATE_DECIMALS))]
        : undefined;
    const place = words || position || engine.config.mesh.weather.place;
    return place ? weather(engine, place) : "I do not know where you are. Name a place: !weather PLACE";
  },
};

/** A command such as "!weather Oslo". The groups capture its name and the rest of the text. */
const COMMAND = /^!(\p{L}\S*)\s*(.*)$/su;

/** Returns how long this process has run, such as "2 d 3 h" or "41 min". */
function uptime(): string {
  const minutes = Math.floor(process.uptime() / 60);
  const hours = Math.floor(minutes / 60);
  if (hours === 0) return `${minutes} min`;
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

export function isCommand(text: string): boolean {
  return COMMAND.test(text);
}

/** Runs a command and returns its reply. Returns undefined if the text is not a command. */
export function runCommand(
  engine: Engine,
  person: Person,
  text: string,
  sender: number,
): Promise<string> | undefined {
  const [, name, words = ""] = COMMAND.exec(text) ?? [];
  if (name === undefined) return undefined;
  const command = Object.entries(COMMANDS).find(([key]) => key === name.toLowerCase())?.[1];
  return (
    command?.(engine, person, words.trim(), sender) ??
    Promise.resolve("I do not know that command. Try !help")
  );
}
