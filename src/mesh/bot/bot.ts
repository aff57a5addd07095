import type { Job } from "../../archive/background.js";
import type { Engine } from "../../archive/engine.js";
import { Sanitizer } from "../../archive/sanitizer.js";
import { askLlm } from "../../archive/spending.js";
import { withDeadline } from "../../core/clock.js";
import type { Config } from "../../core/config.js";
import { TransientError } from "../../core/errors.js";
import { logError } from "../../core/log.js";
import { plainMessage, say } from "../../core/types.js";
import { markForBot, nextForBot, type Received } from "../../store/mesh.js";
import { escapeRegExp } from "../../text/fit.js";
import { BROADCAST } from "../protocol.js";
import { STALE_MILLISECONDS } from "../receiver.js";
import { enqueue } from "../send.js";
import { PACKET, shorten } from "../split.js";
import { runCommand } from "./commands.js";
import { mayAnswer } from "./limits.js";
import { Person } from "./person.js";

const POLL_MILLISECONDS = 200;
const LLM_MILLISECONDS = 30_000;
/** What passes between an answer's time coming and the radio having it. */
const SENDING_MILLISECONDS = 250;

/** Answers what the link has received. It reads from the archive, so it need not be in the process that holds the radio. */
export function meshBot(engine: Engine): Job {
  /** When each person's last answer was due, for those of whom that is recent. */
  const owed = new Map<string, number>();
  return {
    name: "mesh_bot",
    service: true,
    pending: async () => engine.config.mesh.bot.enabled && engine.config.mesh.url !== undefined,
    async step(signal) {
      const message = await nextForBot(engine.store);
      if (!message) {
        for (const [person, time] of owed)
          if (time < engine.clock() - STALE_MILLISECONDS) owed.delete(person);
        return engine.pause(POLL_MILLISECONDS, signal);
      }
      const text = addressed(engine.config, message);
      const answering =
        text !== undefined &&
        message.received_at >= (owed.get(message.person) ?? 0) &&
        (await mayAnswer(engine, message, text));
      // Marked first: after a crash, no answer is better than two.
      await engine.store.write((store) => markForBot(store, message.key, answering ? "answered" : "ignored"));
      if (answering) await answer(engine, message, text, signal, (time) => owed.set(message.person, time));
    },
  };
}

/** What the bot was asked, if it was. This is decided here and never by a model. */
function addressed({ mesh }: Config, { text, direct, channel }: Received): string | undefined {
  const mention = new RegExp(
    String.raw`(?<![\p{L}\d])@${escapeRegExp(mesh.bot.name)}(?![\p{L}\d_-])[,:]?`,
    "giu",
  );
  const bare = text.replace(mention, "");
  const asked = direct === 1 || (bare !== text && (mesh.bot.channels?.includes(channel) ?? true));
  return asked ? bare.trim() || "!help" : undefined;
}

async function answer(
  engine: Engine,
  message: Received,
  text: string,
  signal: AbortSignal,
  onQueued: (due: number) => void,
): Promise<void> {
  const { max_messages, max_characters, min_delay_seconds, max_delay_seconds } = engine.config.mesh.bot;
  const { sender, channel, direct, public_key, received_at } = message;
  const person = new Person(engine, message.person);
  const commanded = await runCommand(engine, person, text, sender);
  const written = commanded === undefined ? await converse(engine, person, text, signal) : undefined;
  const size = { bytes: PACKET.bytes, characters: max_characters };
  const fallback = engine.models.llm
    ? "I cannot answer just now. Try later, or !help"
    : "I have no LLM to answer with. Try !help";
  const reply = shorten(new Sanitizer(engine).text(commanded ?? written ?? ""), max_messages, size);

  const spread = Math.max(0, 1000 * (max_delay_seconds - min_delay_seconds) - SENDING_MILLISECONDS);
  const due = Math.max(
    engine.clock(),
    Math.round(received_at + 1000 * min_delay_seconds + Math.random() * spread),
  );
  const route = {
    send_id: null,
    recipient: direct ? sender : BROADCAST,
    channel,
    public_key,
    expires_at: due + STALE_MILLISECONDS,
  };
  const sent = await enqueue(engine, reply || shorten(fallback, max_messages, size), route, size, due);
  onQueued(due);
  if (commanded !== undefined) return;
  // Each copy names its original, so that forgetting that takes the copy too.
  const exchange = [
    plainMessage("user", text, message.timestamp, { source_id: message.message_id, trusted: false }),
    ...(reply ? [plainMessage("assistant", reply, engine.clock(), { source_id: sent.message_id })] : []),
  ];
  await person.remember(exchange, signal);
}

async function converse(
  engine: Engine,
  person: Person,
  text: string,
  stopping: AbortSignal,
): Promise<string | undefined> {
  if (!engine.models.llm) return undefined;
  const { name, owner, system_prompt, max_messages, max_characters } = engine.config.mesh.bot;
  const system = `${system_prompt}\nYour name is ${name}${owner ? `, and ${owner} runs you` : ""}. Stay under ${max_messages * (max_characters - 15)} characters.`;
  const deadline = withDeadline(LLM_MILLISECONDS, stopping);
  try {
    const messages = [...(await person.history(text)), say("user", text)];
    return (await askLlm(engine, { system, messages, max_tokens: 2000, signal: deadline.signal })).content;
  } catch (error) {
    logError(
      deadline.signal.aborted
        ? new TransientError("model_unavailable", "The LLM did not answer the bot in time.")
        : error,
      { job: "mesh_bot" },
      engine.logger,
    );
    return undefined;
  } finally {
    deadline.clear();
  }
}
