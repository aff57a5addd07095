import { type ComponentChildren, h, type VNode } from "preact";
import { useContext } from "preact/hooks";
import type { CallRow } from "../../browse/call-rows.js";
import { relativePath } from "../../browse/paths.js";
import { unique } from "../../core/lists.js";
import { baseName, count } from "../format.js";
import { Collapsible } from "./basics.js";
import { Call, containsTarget, type Target } from "./call.js";
import { ProjectContext, ToolPath } from "./links.js";

const MAX_NAMED_FILES = 3;
const MAX_NAMED_COMMANDS = 3;

/** Shows a run, which is a series of consecutive tool calls, collapsed into one line that says what they
 *  did. */
export function Run({ calls, target }: { calls: CallRow[]; target: Target | undefined }): VNode {
  const project = useContext(ProjectContext);
  const failures = calls.filter(({ failed }) => failed).length;
  const commits = calls.flatMap((call) => call.commits);
  // The tags are outside the clipped text, so that they stay visible when the line is too long.
  const summary = (
    <>
      <span class="clipped run-summary">{joinWith(describeCalls(calls, project), " · ")}</span>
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
    <Collapsible
      kind="run line-fold"
      open={calls.some((call) => containsTarget(call, target))}
      summary={summary}
    >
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
    </Collapsible>
  );
}

/** Returns phrases such as "changed a.ts", "read b.ts" and "ran npm test". */
function describeCalls(calls: readonly CallRow[], project: string | null): ComponentChildren[] {
  const files = (rows: readonly CallRow[], verb: "changed" | "read"): string[] =>
    unique(rows.flatMap((row) => row[verb]).map((path) => relativePath(path, project)));
  const touchingCalls = calls.filter(({ touched }) => touched);
  const changed = files(touchingCalls, "changed");
  const read = files(touchingCalls, "read").filter((path) => !changed.includes(path));
  // A command that only displays a file is listed as a read and not as a command, because some agents have no
  // other way to read files.
  const commands = calls.filter((row) => row.kind === "command" && !(row.only_inspects && touchesFiles(row)));
  const otherCalls = calls.filter((row) => row.kind !== "command" && !touchesFiles(row));
  return [
    changed.length > 0 && ["changed ", fileList(changed)],
    read.length > 0 && ["read ", fileList(read)],
    otherCalls.length > 0 && ["called ", toolList(otherCalls)],
    commands.length > 0 && ["ran ", commandList(commands)],
  ].filter(Boolean);
}

function touchesFiles({ touched, read, changed }: CallRow): boolean {
  return touched && read.length + changed.length > 0;
}

function fileList(paths: readonly string[]): ComponentChildren {
  const named = paths.slice(0, paths.length > MAX_NAMED_FILES ? MAX_NAMED_FILES - 1 : MAX_NAMED_FILES);
  const links = named.map((path) => <ToolPath key={path} path={path} label={baseName(path)} />);
  return [joinWith(links, ", "), paths.length > named.length && ` and ${paths.length - named.length} more`];
}

/** Lists the first commands. The list comes last in the line, so that it can fill the remaining width. */
function commandList(commands: readonly CallRow[]): ComponentChildren {
  const snippets = commands.slice(0, MAX_NAMED_COMMANDS).map(({ snippet }) => snippet);
  if (commands.length > MAX_NAMED_COMMANDS) snippets.push("…");
  return [
    commands.length > 1 && `${count(commands.length, "command")}: `,
    h("code", null, snippets.join("; ")),
  ];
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

function joinWith(items: readonly ComponentChildren[], separator: string): ComponentChildren {
  return items.map((item, index) => [index > 0 && separator, item]);
}
