import { type ComponentChildren, h, type VNode } from "preact";
import { useContext } from "preact/hooks";
import type { CallRow } from "../../browse/call-rows.js";
import { relativePath } from "../../browse/paths.js";
import { unique } from "../../core/lists.js";
import { count, lastPart } from "../format.js";
import { Fold } from "./basics.js";
import { Call, holdsTarget, type Target } from "./call.js";
import { ProjectContext, ToolPath } from "./links.js";

const NAMED_FILES = 3;
const NAMED_COMMANDS = 3;

/** A run of tool calls, folded into one line that says what they did. */
export function Run({ calls, target }: { calls: CallRow[]; target: Target | undefined }): VNode {
  const project = useContext(ProjectContext);
  const failures = calls.filter(({ failed }) => failed).length;
  const commits = calls.flatMap((call) => call.commits);
  // The tags are outside the text, which is cut to the line's width.
  const summary = (
    <>
      <span class="clipped deeds">{joined(deeds(calls, project), " · ")}</span>
      {failures > 0 && <span class="tag bad">{failures} failed</span>}
      {calls.some(({ stopped }) => stopped) && <span class="tag warning">stopped</span>}
      {commits.length > 0 && (
        <span class="tag good" title={commits.map(({ subject }) => subject).join("\n")}>
          {commits.length === 1 ? `commit ${commits[0]?.hash}`.trim() : count(commits.length, "commit")}
        </span>
      )}
    </>
  );
  return (
    <Fold kind="run line-fold" open={calls.some((call) => holdsTarget(call, target))} summary={summary}>
      <div class="calls">
        {calls.map((row) => (
          <Call
            key={`${row.parts[0].id} ${row.parts[0].call_index}`}
            row={row}
            target={target}
            open={calls.length === 1}
          />
        ))}
      </div>
    </Fold>
  );
}

function deeds(calls: readonly CallRow[], project: string | null): ComponentChildren[] {
  const files = (rows: readonly CallRow[], verb: "changed" | "read"): string[] =>
    unique(rows.flatMap((row) => row[verb]).map((path) => relativePath(path, project)));
  const touching = calls.filter(({ touched }) => touched);
  const changed = files(touching, "changed");
  const read = files(touching, "read").filter((path) => !changed.includes(path));
  // Some agents have no tool to read with, and a command that only shows a file is their way to do it.
  const commands = calls.filter((row) => row.kind === "command" && !(row.only_looks && namesFiles(row)));
  const others = calls.filter((row) => row.kind !== "command" && !namesFiles(row));
  return [
    changed.length > 0 && ["changed ", fileList(changed)],
    read.length > 0 && ["read ", fileList(read)],
    others.length > 0 && ["called ", toolList(others)],
    commands.length > 0 && ["ran ", commandList(commands)],
  ].filter(Boolean);
}

function namesFiles({ touched, read, changed }: CallRow): boolean {
  return touched && read.length + changed.length > 0;
}

function fileList(paths: readonly string[]): ComponentChildren {
  const named = paths.slice(0, paths.length > NAMED_FILES ? NAMED_FILES - 1 : NAMED_FILES);
  const links = named.map((path) => <ToolPath key={path} path={path} label={lastPart(path)} />);
  return [joined(links, ", "), paths.length > named.length && ` and ${paths.length - named.length} more`];
}

/** The commands come last in the line, and fill what is left of it. */
function commandList(commands: readonly CallRow[]): ComponentChildren {
  const lines = commands.slice(0, NAMED_COMMANDS).map(({ glimpse }) => glimpse);
  if (commands.length > NAMED_COMMANDS) lines.push("…");
  return [commands.length > 1 && `${count(commands.length, "command")}: `, h("code", null, lines.join("; "))];
}

function toolList(calls: readonly CallRow[]): string {
  const names = calls.map(({ name }) => name);
  return unique(names)
    .map((name) => {
      const times = names.filter((other) => other === name).length;
      return times > 1 ? `${name} ×${times}` : name;
    })
    .join(", ");
}

function joined(items: readonly ComponentChildren[], separator: string): ComponentChildren {
  return items.map((item, index) => [index > 0 && separator, item]);
}
