import type { Engine } from "../archive/engine.js";
import { callersProject } from "../archive/project-identity.js";
import { turnId } from "../core/ids.js";
import { unique } from "../core/lists.js";
import { folderOf, pathInProject } from "../core/project.js";
import type { Message } from "../core/types.js";
import { isUndoneItem } from "../search/items.js";
import { findMatches } from "../search/matches.js";
import { conversationsByKey, findConversation, listProjects } from "../store/conversations.js";
import { messagesBetween } from "../store/messages.js";
import { clip, oneLine } from "../text/fit.js";
import { formatDay } from "../text/time.js";
import { shortCommand } from "../turns/commands.js";
import { errorSpans, readExit } from "../turns/output.js";
import { errorSignatures, findRemedy, type Remedy } from "../turns/remedies.js";
import { isInProject, listed } from "../turns/state.js";
import { readTurns } from "../turns/turns.js";
import { asRecalled } from "./recalled.js";

/** A command that has just failed. */
export interface FailedCommand {
  /** What the command printed. */
  output: string;
  /** The conversation in which the command failed. Its earlier errors are not reported, since the agent has
   *  seen them. */
  conversation_id?: string | undefined;
}

const MAX_CANDIDATES = 20;
/** How many messages are read around an earlier error: `before` it to find the command, and `after` it to
 *  find the fix. */
const READ_MESSAGES = { before: 12, after: 60 };
const MAX_CHARACTERS = { error: 160, explanation: 400, command: 200 };
const MAX_LISTED_FILES = 4;

/** Returns a text on how the same error was fixed earlier in the caller's project, or undefined if it never
 *  was. */
export async function knownError(
  engine: Engine,
  { output, conversation_id }: FailedCommand,
): Promise<string | undefined> {
  const { store, clock } = engine;
  const project = await callersProject(engine);
  const exit = readExit({ content: output, is_error: true });
  const error = errorSpans(exit.text, exit.output)
    .map(({ start, end }) => exit.text.slice(start, end))
    .join("\n");
  const signatures = errorSignatures(error);
  if (signatures.size === 0 || !project || !(await listProjects(store)).includes(project)) return undefined;

  const currentConversation = conversation_id ? await findConversation(store, conversation_id) : undefined;
  const query = [...signatures.values()].join(" ").replaceAll('"', " ");
  const before = new Date(clock()).toISOString();
  const { matches } = await findMatches(engine, {
    query,
    project,
    before,
    role: "tool",
    kind: "message",
    limit: MAX_CANDIDATES,
  });
  const failures = unique(matches.flatMap(({ item }) => (isUndoneItem(item) ? [] : (item.message ?? []))))
    .filter(({ conversation_key, trusted }) => trusted && conversation_key !== currentConversation?.key)
    .sort((a, b) => b.timestamp - a.timestamp);
  let fallback: Remedy | undefined;
  for (const failure of failures) {
    const remedy = await remedyAfter(engine, failure, signatures);
    if (remedy?.namesError) return asRecalled(await remedyLines(engine, remedy));
    fallback ??= remedy;
  }
  return fallback && asRecalled(await remedyLines(engine, fallback));
}

async function remedyAfter(
  { store, clock }: Engine,
  { conversation_key, position, id }: Message,
  signatures: ReadonlyMap<string, string>,
): Promise<Remedy | undefined> {
  const nearbyMessages = await messagesBetween(
    store,
    conversation_key,
    position - READ_MESSAGES.before,
    position + READ_MESSAGES.after,
  );
  const turns = readTurns(nearbyMessages.filter(({ timestamp }) => timestamp <= clock()));
  const failure = turns
    .flatMap(({ actions }) => actions)
    .find(({ results }) => results.some(({ message }) => message.id === id));
  return failure && findRemedy(turns, failure, signatures);
}

async function remedyLines(
  { config, store }: Engine,
  { failure, error, explanation, changed, success }: Remedy,
): Promise<string[]> {
  const { timestamp, id, conversation_key } = failure.message;
  const [folder = null] = (await conversationsByKey(store, [conversation_key])).map(folderOf);
  const files = changed.map((path) => pathInProject(path, folder)).filter(isInProject);
  return [
    `This project met the same error on ${formatDay(timestamp, config.timezone)}, and got past it [${turnId(id)}]:`,
    `- error: ${clip(oneLine(error), MAX_CHARACTERS.error)}`,
    explanation && `- the agent said: ${clip(explanation, MAX_CHARACTERS.explanation)}`,
    files.length > 0 ? `- changed: ${listed(files, MAX_LISTED_FILES)}` : "",
    `- then this succeeded: ${shortCommand(success, MAX_CHARACTERS.command)}`,
  ].filter(Boolean);
}
