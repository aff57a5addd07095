import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { PartDetails } from "../../browse/call-details.js";
import type { CallPart, CallRow } from "../../browse/call-rows.js";
import { relativePath } from "../../browse/paths.js";
import { chunks } from "../../core/lists.js";
import { parseArguments } from "../../text/message-text.js";
import { useCall } from "../api.js";
import { formatArguments } from "../format.js";
import { Collapsible, WhenLoaded } from "./basics.js";
import { Diff } from "./diff.js";
import { LinkedText, PathsContext, ProjectContext, ToolPath } from "./links.js";
import { MessageFrame } from "./message.js";

/** The message that the URL points to, which is highlighted and scrolled into view. */
export interface Target {
  position: number;
  /** Whether the message has text that is shown as a step of its own. If so, that step is highlighted rather
   *  than the message's tool calls. */
  hasOwnStep: boolean;
}

interface Props {
  row: CallRow;
  target?: Target | undefined;
  open?: boolean;
  /** If this is set, a patch to several files shows only the diff of this file. */
  onlyFile?: string;
}

/** A call's parts (its arguments and its output) are loaded in batches. A long-running command can have very
 *  many parts, because each poll for more output adds two. */
const PARTS_PER_REQUEST = 100;

/** Returns whether a call should open because the target message is one of its parts. The call opens even if
 *  that message has a step of its own, because a search hit may be in either the message's text or the call's
 *  arguments. */
export function containsTarget({ parts }: CallRow, target: Target | undefined): boolean {
  return parts.some(
    ({ position, call_index }) =>
      position === target?.position && (!target.hasOwnStep || call_index !== undefined),
  );
}

/** Shows a tool call as one line, with its error and its commits below. The line opens to show the call's
 *  arguments and output. */
export function Call(props: Props): VNode {
  const { row, target, open = false } = props;
  const { name, snippet, failed, stopped, error, commits } = row;
  const paths = summaryPaths(row);
  const summary = (
    <>
      <b>{name}</b>
      <span class="snippet clipped">
        {paths.length === 0 && snippet}
        {paths.map((path, index) => [index > 0 && ", ", <ToolPath key={path} path={path} />])}
      </span>
      {failed && <span class="tag bad">failed</span>}
      {stopped && <span class="tag warning">stopped</span>}
    </>
  );
  return (
    <div class="call">
      <Collapsible kind="line-fold" open={open || containsTarget(row, target)} summary={summary}>
        {chunks(row.parts, PARTS_PER_REQUEST).map((parts) => (
          <Parts key={parts[0]?.id} {...props} parts={parts} />
        ))}
      </Collapsible>
      {error && (
        <pre class="error">
          <LinkedText text={error} />
        </pre>
      )}
      {commits.map(({ hash, subject }) => (
        <p key={hash + subject} class="commit">
          <span class="tag good">{hash || "committed"}</span> {subject}
        </p>
      ))}
    </div>
  );
}

/** Returns the paths that a call's line shows instead of its snippet. */
function summaryPaths({ kind, read, changed }: CallRow): string[] {
  if (kind === "read") return read;
  return kind === "change" ? changed : [];
}

function Parts({ parts, ...props }: Props & { parts: CallPart[] }): VNode {
  const details = useCall("call_details", { parts: parts.map(({ id, call_index }) => ({ id, call_index })) });
  return (
    <WhenLoaded loaded={details}>
      {({ parts: loadedParts, paths }) => (
        <PathsContext.Provider value={paths}>
          {loadedParts.map((part) => (
            <Part key={`${part.message.id} ${part.call_index}`} {...props} part={part} />
          ))}
        </PathsContext.Provider>
      )}
    </WhenLoaded>
  );
}

function Part({ part, ...props }: Props & { part: PartDetails }): VNode {
  const { message, call_index } = part;
  const { target } = props;
  // If the target message has several calls, only its first call is highlighted.
  const isTarget = message.position === target?.position && !target.hasOwnStep && !call_index;
  return (
    <MessageFrame message={message} kind="part" target={isTarget}>
      {call_index === undefined ? <Output text={message.content} /> : <Arguments {...props} part={part} />}
    </MessageFrame>
  );
}

function Output({ text }: { text: string }): VNode {
  if (text.trim() === "") return <p class="note">No output</p>;
  // Some tools wrap their output in JSON, where its line breaks are escaped.
  const isWrapped = typeof parseArguments(text)?.output === "string";
  return (
    <pre class="output">
      <LinkedText text={isWrapped ? formatArguments(text).whole : text} />
    </pre>
  );
}

function Arguments({ part, row, onlyFile }: Props & { part: PartDetails }): VNode {
  const project = useContext(ProjectContext);
  const { message, command, edits } = part;
  const { whole } = formatArguments(message.tool_calls?.[0]?.function.arguments ?? "");
  const allArguments = (
    <pre class="arguments">
      <LinkedText text={whole || "No arguments"} />
    </pre>
  );
  const [firstPart] = row.parts;
  const isPoll = message.id !== firstPart.id || part.call_index !== firstPart.call_index;
  if (isPoll)
    return (
      <Collapsible kind="raw" summary="Asked for more output">
        {allArguments}
      </Collapsible>
    );
  if (command === undefined && edits.length === 0) return allArguments;

  const isWanted = (path: string | undefined): boolean =>
    !onlyFile || relativePath(path ?? "", project) === relativePath(onlyFile, project);
  return (
    <>
      {command !== undefined && (
        <pre class="arguments command">
          <LinkedText text={command} />
        </pre>
      )}
      {edits
        .filter(({ path, moved_to }) => isWanted(path) || isWanted(moved_to))
        .map((edit) => (
          <Diff key={edit} edit={edit} applied={row.touched} />
        ))}
      <Collapsible kind="raw" summary="All arguments">
        {allArguments}
      </Collapsible>
    </>
  );
}
