import { spawn } from "node:child_process";
import { once } from "node:events";
import { stripVTControlCharacters } from "node:util";
import { expect, onTestFinished, vi } from "vitest";
import { MAIN } from "./server.js";

export const KEYS = { enter: "\r", down: "\u001b[B", interrupt: "\u0003", clear: "\u0015" };

/** Runs the command on a pseudo-terminal. */
export function inTerminal(env, args) {
  const command = `stty cols 200 rows 60; exec "${process.execPath}" "${MAIN}" ${args}`;
  const child = spawn("script", ["-qefc", command, "/dev/null"], { env: { ...env, TERM: "xterm" } });
  onTestFinished(() => void child.kill());
  let screen = "";
  child.stdout.on("data", (data) => {
    screen += data;
  });
  return {
    exited: once(child, "exit").then(([code]) => code),
    /** Waits for a text that is new on the screen, and then types. */
    async on(text, ...keys) {
      await vi.waitFor(() => expect(stripVTControlCharacters(screen)).toContain(text), 30_000);
      screen = "";
      child.stdin.write(keys.join(""));
    },
  };
}
