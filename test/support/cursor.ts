import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { ownDatabase, START } from "./opencode.js";
import { scratch } from "./scratch.js";

const table = (name) => `create table ${name} (key text unique on conflict replace, value blob)`;

/** One of the editor's databases, with the function that stores a value in it. */
export function stateDatabase(folder) {
  mkdirSync(folder, { recursive: true });
  const path = join(folder, "state.vscdb");
  const schema = [
    "pragma synchronous = off",
    "pragma journal_mode = wal",
    table("ItemTable"),
    table("cursorDiskKV"),
  ];
  const { run, close } = ownDatabase(path, schema);
  const put = (key, value, into = "cursorDiskKV") =>
    run(`insert into ${into} values (?, ?)`, key, JSON.stringify(value));
  return { folder, path, run, close, put };
}

/** The editor's global storage in a home folder. */
export function cursorEditor(home = scratch()) {
  const database = stateDatabase(join(home, ".config/Cursor/User/globalStorage"));
  function chat(id, details = {}) {
    const headers = [];
    const save = () =>
      database.put(`composerData:${id}`, {
        composerId: id,
        createdAt: START,
        fullConversationHeadersOnly: headers,
        ...details,
      });
    save();
    /** Returns the function that writes the bubble again. */
    const bubble = (type, content) => {
      const bubbleId = `bubble-${headers.length}`;
      const createdAt = new Date(START + 1000 * headers.length).toISOString();
      const update = (given) =>
        database.put(`bubbleId:${id}:${bubbleId}`, { type, bubbleId, createdAt, text: "", ...given });
      update(content);
      headers.push({ bubbleId, type });
      save();
      return update;
    };
    return { bubble, ask: (text) => bubble(1, { text }), reply: (text) => bubble(2, { text }) };
  }
  return { ...database, home, chat };
}

export function toolBubble(name, params, result, more = {}) {
  const call = { toolCallId: `call_${name}`, name, status: "completed", rawArgs: "" };
  return {
    toolFormerData: { ...call, params: JSON.stringify(params), result: JSON.stringify(result), ...more },
  };
}

export function transcriptPath(home, id, slug = "code-orchard") {
  return join(home, ".cursor/projects", slug, "agent-transcripts", id, `${id}.jsonl`);
}

export function promptLine(typed, context = "") {
  const text = `${context}<user_query>\n${typed}\n</user_query>`;
  return { role: "user", message: { content: [{ type: "text", text }] } };
}

export function replyLine(text, ...calls) {
  const uses = calls.map(([name, input]) => ({ type: "tool_use", name, input }));
  return { role: "assistant", message: { content: [{ type: "text", text }, ...uses] } };
}
