// The hook cannot be told that it is another day, so this section runs the built engine in its own process,
// with the clock set to the moment of each failure.
import type { TranscriptPage } from "../src/archive/transcript.js";
import { unique } from "../src/core/lists.js";
import { clip, oneLine } from "../src/text/fit.js";
import { ranCommand, shortCommand } from "../src/turns/commands.js";
import { type Action, errorText, readTurns, type TurnMessage } from "../src/turns/turns.js";
import { codingHome } from "./coding.js";
import { printTable } from "./report.js";

const { Memory }: typeof import("../src/index.js") = await import(`${"../dist/index.js"}`);

const WHOLE = Number.MAX_SAFE_INTEGER;

type Timed = TurnMessage & { time: number };

function failuresIn({ messages = [] }: TranscriptPage): Action<Timed>[] {
  const read = messages.map(
    ({ role, content, tool_calls = [], tool_call_id = null, is_error = false, timestamp }) => ({
      role,
      content,
      tool_calls,
      tool_call_id,
      is_error,
      echo: false,
      branch: null,
      session_key: 0,
      time: Date.parse(timestamp),
    }),
  );
  return readTurns(read).flatMap(({ actions }) =>
    actions.filter((action) => ranCommand(action) && action.failed),
  );
}

/** Replays every failed command of the coding history, and prints each hint that the hook would have given. */
export async function knownErrors(folder: string): Promise<void> {
  const home = await codingHome(folder);
  const archive = await Memory.open({ home, background: false });
  const { sessions } = await archive.sessions({ limit: 1000, max_tokens: WHOLE });
  let failures = 0;
  let hints = 0;
  for (const conversation_id of unique(sessions.map((session) => session.conversation_id))) {
    const project =
      sessions.find((session) => session.conversation_id === conversation_id)?.project ?? undefined;
    let now = 0;
    const memory = await Memory.open({ home, project, background: false, clock: () => now });
    for (const failure of failuresIn(await archive.transcript({ conversation_id, max_tokens: WHOLE }))) {
      now = failure.message.time;
      const output = failure.results.findLast(({ errors }) => errors.length > 0)?.message.content ?? "";
      const hint = await memory.knownError({ output, conversation_id });
      failures += 1;
      if (!hint) continue;
      hints += 1;
      const lines = hint.split("\n").slice(2, -1);
      console.log(
        `\n${hints}. ${shortCommand(failure, 160)}\n   ${clip(oneLine(errorText(failure)), 300)}\n${lines.join("\n")}`,
      );
    }
    await memory.close();
  }
  await archive.close();
  printTable(
    "Errors that the project had met before",
    ["Failed commands", "Hints"],
    [[String(failures), String(hints)]],
  );
}
