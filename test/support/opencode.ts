import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { openDatabase } from "../../src/store/sqlite/database.js";
import { scratch } from "./scratch.js";

export const START = Date.UTC(2025, 2, 4, 10);

const TIMES = "time_created integer, time_updated integer";
const SCHEMA = [
  "pragma journal_mode = wal",
  "pragma synchronous = off",
  `create table session (id text primary key, parent_id text, directory text, title text, revert text, ${TIMES})`,
  `create table message (id text primary key, session_id text, ${TIMES}, data text)`,
  `create table part (id text primary key, message_id text, session_id text, ${TIMES}, data text)`,
];

/** Opens a database for writing, as the program that owns it does, until the test ends. */
export function ownDatabase(path, schema) {
  const database = openDatabase(path);
  const run = (sql, ...parameters) => {
    const statement = database.prepare(sql);
    return statement.reader ? statement.all(...parameters) : statement.run(...parameters);
  };
  let isOpen = true;
  const close = () => {
    if (isOpen) database.close();
    isOpen = false;
  };
  onTestFinished(close);
  for (const sql of schema) run(sql);
  return { run, close };
}

export const textPart = (text, more = {}) => ({ type: "text", text, ...more });

export function toolPart(tool, input, state = {}, callID = `call_${tool}`) {
  return { type: "tool", tool, callID, state: { status: "completed", input, output: "", ...state } };
}

/** A data folder that is written as OpenCode writes its own. Its clock moves a second with each write. */
export function opencodeData(folder = join(scratch(), "opencode")) {
  mkdirSync(join(folder, "log"), { recursive: true });
  const path = join(folder, "opencode.db");
  const { run, close } = ownDatabase(path, SCHEMA);
  let now = START;
  const tick = () => {
    now += 1000;
    return now;
  };

  function session(id, { directory = "/code/orchard", title = "Pruning", parent = null } = {}) {
    run("insert into session values (?, ?, ?, ?, null, ?, ?)", id, parent, directory, title, tick(), now);
    const message = (info, parts, time = tick()) => {
      const key = `msg_${id}_${time}`;
      const update = (data) =>
        run("replace into message values (?, ?, ?, ?, ?)", key, id, time, tick(), JSON.stringify(data));
      const part = (index, data) =>
        run(
          "replace into part values (?, ?, ?, ?, ?, ?)",
          `${key}_${index}`,
          key,
          id,
          time,
          tick(),
          JSON.stringify(data),
        );
      update({ ...info, time: { created: time } });
      for (const [index, data] of parts.entries()) part(index, data);
      const complete = (more = {}) => update({ ...info, time: { created: time, completed: now }, ...more });
      return { id: key, time, part, complete };
    };
    const startReply = (...parts) => message({ role: "assistant", modelID: "pear-1" }, parts);
    return {
      message,
      startReply,
      ask: (text, ...parts) => message({ role: "user" }, [textPart(text), ...parts]),
      reply(...parts) {
        const reply = startReply(...parts.map((part) => (typeof part === "string" ? textPart(part) : part)));
        reply.complete({ tokens: { input: 80, output: 7 }, finish: "stop" });
        return reply;
      },
      revert(to?) {
        const revert = to ? JSON.stringify({ messageID: to.id }) : null;
        run("update session set revert = ?, time_updated = ? where id = ?", revert, tick(), id);
      },
      deleteFrom({ time }) {
        run("delete from message where session_id = ? and time_created >= ?", id, time);
        this.revert();
      },
    };
  }
  return { folder, path, run, close, session };
}
