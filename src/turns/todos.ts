import { type Fields, list, text } from "../core/fields.js";
import { parseArguments } from "../text/message-text.js";
import type { Action, TurnMessage } from "./turns.js";

// Reconstructs an agent's to-do list from its tool calls. Most agents write the whole list each time. Claude
// Code's newer tools create and update one task at a time, and a new task's number is in the tool result.
// Cursor can merge items into the list by their ids.

export interface Todo {
  text: string;
  /** The status as the agent spells it: `pending`, `in_progress`, `completed` and so on. */
  status: string;
}

const CLOSED_STATUSES = new Set(["completed", "cancelled", "deleted"]);
const CREATED_TASK = /^Task #(\w+) created/;
const LISTED_TASK = /^#(\w+) \[(\w+)\] (.*)/gm;

/** Returns the items that are still open after these actions, in the list's order. */
export function openTodos(actions: readonly Action<TurnMessage>[]): Todo[] {
  let todos = new Map<string, Todo>();
  for (const { kind, call, failed, results } of actions) {
    if (kind !== "todo" || failed) continue;
    const input = parseArguments(call.function.arguments) ?? {};
    const result = results[0]?.message.content ?? "";
    const newList = readWholeList(input, result, todos);
    if (newList) todos = newList;
    else updateTask(todos, input, result);
  }
  return [...todos.values()].filter((todo) => todo.text !== "" && !CLOSED_STATUSES.has(todo.status));
}

/** Returns the new list if the call wrote or listed the whole list, and undefined otherwise. */
function readWholeList(
  input: Fields,
  result: string,
  before: ReadonlyMap<string, Todo>,
): Map<string, Todo> | undefined {
  const items = input.todos ?? input.plan;
  if (Array.isArray(items)) {
    const todos = new Map(input.merge === true ? before : []);
    for (const [index, item] of list(items).entries()) {
      const key = `item ${text(item.id) ?? index}`;
      todos.set(key, {
        text: text(item.content) ?? text(item.step) ?? text(item.description) ?? todos.get(key)?.text ?? "",
        status: text(item.status) ?? "pending",
      });
    }
    return todos;
  }
  const listed = [...result.matchAll(LISTED_TASK)];
  if (listed.length === 0) return undefined;
  listed.sort((a, b) => Number(a[1]) - Number(b[1]));
  return new Map(listed.map(([, id = "", status = "", subject = ""]) => [id, { text: subject, status }]));
}

function updateTask(todos: Map<string, Todo>, input: Fields, result: string): void {
  const id = String(input.taskId ?? CREATED_TASK.exec(result)?.[1] ?? todos.size + 1);
  const existing = todos.get(id);
  const subject = text(input.subject) ?? existing?.text;
  if (subject) todos.set(id, { text: subject, status: text(input.status) ?? existing?.status ?? "pending" });
}
