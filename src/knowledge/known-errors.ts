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

export interface FailedCommand {
  /** What the command printed. */
  output: string;
  /** The conversation in which it failed, whose own earlier errors the agent knows. */
  conversation_id?: string | undefined;
}

const CANDIDATES = 20;
/** How far before an error its command is looked for, and how far after it the remedy. */
const READ_MESSAGES = { before: 12, after: 60 };
const CHARACTERS = { error: 160, explanation: 400, command: 200 };
const LISTED_FILES = 4;

/** How the caller's project solved the same error before, or undefined if it has not. */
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

  const own = conversation_id ? await findConversation(store, conversation_id) : undefined;
  const query = [...signatures.values()].join(" ").replaceAll('"', " ");
  const before = new Date(clock()).toISOString();
  const { matches } = await findMatches(engine, {
    query,
    project,
    before,
    role: "tool",
    kind: "message",
    limit: CANDIDATES,
  });
  const failures = unique(matches.flatMap(({ item }) => (isUndoneItem(item) ? [] : (item.message ?? []))))
    .filter(({ conversation_key, trusted }) => trusted && conversation_key !== own?.key)
    .sort((a, b) => b.timestamp - a.timestamp);
  let unexplained: Remedy | undefined;
  for (const failure of failures) {
    const remedy = await remedyAfter(engine, failure, signatures);
    if (remedy?.namesError) return asRecalled(await remedyLines(engine, remedy));
    unexplained ??= remedy;
  }
  return unexplained && asRecalled(await remedyLines(engine, unexplained));
}

async function remedyAfter(
  { store, clock }: Engine,
  { conversation_key, position, id }: Message,
  signatures: ReadonlyMap<string, string>,
): Promise<Remedy | undefined> {
  const around = await messagesBetween(
    store,
    conversation_key,
    position - READ_MESSAGES.before,
    position + READ_MESSAGES.after,
  );
  const turns = readTurns(around.filter(({ timestamp }) => timestamp <= clock()));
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
    `- error: ${clip(oneLine(error), CHARACTERS.error)}`,
    explanation && `- the agent said: ${clip(explanation, CHARACTERS.explanation)}`,
    files.length > 0 ? `- changed: ${listed(files, LISTED_FILES)}` : "",
    `- then this succeeded: ${shortCommand(success, CHARACTERS.command)}`,
  ].filter(Boolean);
}
