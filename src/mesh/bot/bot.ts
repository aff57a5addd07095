import type { Job } from "../../archive/background.js";
import type { Engine } from "../../archive/engine.js";
import { Sanitizer } from "../../archive/sanitizer.js";
import { askLlm } from "../../archive/spending.js";
import { withDeadline } from "../../core/clock.js";
import type { Config } from "../../core/config.js";
import { TransientError } from "../../core/errors.js";
import { logError } from "../../core/log.js";
import { plainMessage, textMessage } from "../../core/types.js";
import { markForBot, nextForBot, type Received } from "../../store/mesh.js";
import { escapeRegExp } from "../../text/fit.js";
import { BROADCAST } from "../protocol.js";
import { STALE_AFTER_MS } from "../receiver.js";
import { enqueue } from "../send.js";
import { MAX_PACKET_SIZE, shorten } from "../split.js";
import { runCommand } from "./commands.js";
import { mayAnswer } from "./limits.js";
import { Person } from "./person.js";

const POLL_INTERVAL_MS = 200;
const LLM_TIMEOUT_MS = 30_000;
/** The time that it takes to hand an answer to the radio once it is due. */
const SEND_LATENCY_MS = 250;
const MAX_LLM_TOKENS = 2000;
/** A rough allowance for the characters that each packet loses to its label and to word breaks. */
const SPLIT_OVERHEAD_CHARACTERS = 15;

/** Creates the background job that answers received messages. The bot reads the inbox and writes the outbox
 *  in the archive, so it need not run in the process that is connected to the radio. */
export function meshBotJob(engine: Engine): Job {
  /** The time at which the latest answer to each person was due to be sent. If another message from that
   *  person arrived before this time, the bot ignores the message. */
  const lastAnswerDueAt = new Map<string, number>();
  return {
    name: "mesh_bot",
    service: true,
    pending: async () => engine.config.mesh.bot.enabled && engine.config.mesh.url !== undefined,
    async step(signal) {
      const message = await nextForBot(engine.store);
      if (!message) {
        for (const [person, time] of lastAnswerDueAt)
          if (time < engine.clock() - STALE_AFTER_MS) lastAnswerDueAt.delete(person);
        return engine.pause(POLL_INTERVAL_MS, signal);
      }
      const text = textAddressedToBot(engine.config, message);
      const shouldAnswer =
        text !== undefined &&
        message.received_at >= (lastAnswerDueAt.get(message.person) ?? 0) &&
        (await mayAnswer(engine, message, text));
      // The message is marked before it is answered, so that a crash loses an answer rather than sending it
      // twice.
      await engine.store.write((store) =>
        markForBot(store, message.key, shouldAnswer ? "answered" : "ignored"),
      );
      if (shouldAnswer)
        await answer(engine, message, text, signal, (time) => lastAnswerDueAt.set(message.person, time));
    },
  };
}

/** Returns the text without the bot's @name, or undefined if the message is not addressed to the bot. A fixed
 *  rule decides this, never a model. */
function textAddressedToBot({ mesh }: Config, { text, direct, channel }: Received): string | undefined {
  // This matches "@owl" or "@Owl:", but not "@owls" or "me@owl".
  const mention = new RegExp(
    String.raw`(?<![\p{L}\d])@${escapeRegExp(mesh.bot.name)}(?![\p{L}\d_-])[,:]?`,
    "giu",
  );
  const withoutMention = text.replace(mention, "");
  const isBotChannel = mesh.bot.channels?.includes(channel) ?? true;
  const isAddressed = direct === 1 || (withoutMention !== text && isBotChannel);
  if (!isAddressed) return undefined;
  return withoutMention.trim() || "!help";
}

/** Queues a reply to be sent after a random delay. Unless the text was a command, the exchange is added to
 *  the bot's memory of the person. */
async function answer(
  engine: Engine,
  message: Received,
  text: string,
  signal: AbortSignal,
  onQueued: (dueAt: number) => void,
): Promise<void> {
  const { max_messages, max_characters, min_delay_seconds, max_delay_seconds } = engine.config.mesh.bot;
  const { sender, channel, direct, public_key, received_at } = message;
  const person = new Person(engine, message.person);
  const commandReply = await runCommand(engine, person, text, sender);
  const llmReply =
    commandReply === undefined ? await askLlmForReply(engine, person, text, signal) : undefined;
  const size = { bytes: MAX_PACKET_SIZE.bytes, characters: max_characters };
  const fallback = engine.models.llm
    ? "I cannot answer just now. Try later, or !help"
    : "I have no LLM to answer with. Try !help";
  const reply = shorten(new Sanitizer(engine).text(commandReply ?? llmReply ?? ""), max_messages, size);

  const delayRangeMs = Math.max(0, 1000 * (max_delay_seconds - min_delay_seconds) - SEND_LATENCY_MS);
  const dueAt = Math.max(
    engine.clock(),
    Math.round(received_at + 1000 * min_delay_seconds + Math.random() * delayRangeMs),
  );
  const route = {
    send_id: null,
    recipient: direct ? sender : BROADCAST,
    channel,
    public_key,
    expires_at: dueAt + STALE_AFTER_MS,
  };
  const queued = await enqueue(engine, reply || shorten(fallback, max_messages, size), route, size, dueAt);
  onQueued(dueAt);
  if (commandReply !== undefined) return;
  // These messages are copies of messages in the owner's archive. Each has the id of its original as
  // `source_id`, so that forgetting the original also erases the copy.
  const exchange = [
    plainMessage("user", text, message.timestamp, { source_id: message.message_id, trusted: false }),
    ...(reply ? [plainMessage("assistant", reply, engine.clock(), { source_id: queued.message_id })] : []),
  ];
  await person.remember(exchange, signal);
}

async function askLlmForReply(
  engine: Engine,
  person: Person,
  text: string,
  stopSignal: AbortSignal,
): Promise<string | undefined> {
  if (!engine.models.llm) return undefined;
  const { name, owner, system_prompt, max_messages, max_characters } = engine.config.mesh.bot;
  const maxLength = max_messages * (max_characters - SPLIT_OVERHEAD_CHARACTERS);
  const identity = `Your name is ${name}${owner ? `, and ${owner} runs you` : ""}.`;
  const system = `${system_prompt}\n${identity} Stay under ${maxLength} characters.`;
  const deadline = withDeadline(LLM_TIMEOUT_MS, stopSignal);
  try {
    const messages = [...(await person.history(text)), textMessage("user", text)];
    const request = { system, messages, max_tokens: MAX_LLM_TOKENS, signal: deadline.signal };
    return (await askLlm(engine, request)).content;
  } catch (error) {
    logError(
      deadline.signal.aborted && !stopSignal.aborted
        ? new TransientError(
            "model_unavailable",
            "The LLM did not answer the bot in time, so the bot asked the sender to try later.",
          )
        : error,
      { job: "mesh_bot" },
      engine.logger,
    );
    return undefined;
  } finally {
    deadline.clear();
  }
}
