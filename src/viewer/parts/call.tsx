import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { OpenedPart } from "../../browse/call-details.js";
import type { CallPart, CallRow } from "../../browse/call-rows.js";
import { relativePath } from "../../browse/paths.js";
import { chunks } from "../../core/lists.js";
import { parseArguments } from "../../text/message-text.js";
import { useCall } from "../api.js";
import { readArguments } from "../format.js";
import { Fold, Show } from "./basics.js";
import { Diff } from "./diff.js";
import { Linked, PathsContext, ProjectContext, ToolPath } from "./links.js";
import { MessageFrame } from "./message.js";

/** The message that the address names. */
export interface Target {
  position: number;
  /** Whether it says something, and so is marked outside its run. */
  speaks: boolean;
}

interface Props {
  row: CallRow;
  target?: Target | undefined;
  open?: boolean;
  /** Of a patch to several files, only this one's diff is shown. */
  onlyFile?: string;
}

/** A command that was waited for has two more parts for each wait. */
const PARTS_AT_ONCE = 100;

/** A message that speaks can hold calls too, and a search hit may be in either. */
export function holdsTarget({ parts }: CallRow, target: Target | undefined): boolean {
  return parts.some(
    ({ position, call_index }) =>
      position === target?.position && (!target.speaks || call_index !== undefined),
  );
}

/** One tool call: a line, with its error and its commits, that opens to its arguments and its output. */
export function Call(props: Props): VNode {
  const { row, target, open = false } = props;
  const { name, kind, glimpse, failed, stopped, error, commits } = row;
  const paths = kind === "read" ? row.read : kind === "change" ? row.changed : [];
  const summary = (
    <>
      <b>{name}</b>
      <span class="glimpse clipped">
        {paths.length === 0 && glimpse}
        {paths.map((path, index) => [index > 0 && ", ", <ToolPath key={path} path={path} />])}
      </span>
      {failed && <span class="tag bad">failed</span>}
      {stopped && <span class="tag warning">stopped</span>}
    </>
  );
  return (
    <div class="call">
      <Fold kind="line-fold" open={open || holdsTarget(row, target)} summary={summary}>
        {chunks(row.parts, PARTS_AT_ONCE).map((parts) => (
          <Parts key={parts[0]?.id} {...props} parts={parts} />
        ))}
      </Fold>
      {error && (
        <pre class="error">
          <Linked text={error} />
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

function Parts({ parts, ...props }: Props & { parts: CallPart[] }): VNode {
  const details = useCall("call_details", { parts: parts.map(({ id, call_index }) => ({ id, call_index })) });
  return (
    <Show loaded={details}>
      {({ parts: opened, paths }) => (
        <PathsContext.Provider value={paths}>
          {opened.map((part) => (
            <Part key={`${part.message.id} ${part.call_index}`} {...props} part={part} />
          ))}
        </PathsContext.Provider>
      )}
    </Show>
  );
}

function Part({ part, ...props }: Props & { part: OpenedPart }): VNode {
  const { message, call_index } = part;
  const { target } = props;
  // A message with several calls is marked at the first.
  const isTarget = message.position === target?.position && !target.speaks && !call_index;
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
      <Linked text={isWrapped ? readArguments(text).whole : text} />
    </pre>
  );
}

function Arguments({ part, row, onlyFile }: Props & { part: OpenedPart }): VNode {
  const project = useContext(ProjectContext);
  const { message, command, edits } = part;
  const { whole } = readArguments(message.tool_calls?.[0]?.function.arguments ?? "");
  const all = (
    <pre class="arguments">
      <Linked text={whole || "No arguments"} />
    </pre>
  );
  const [call] = row.parts;
  if (message.id !== call.id || part.call_index !== call.call_index)
    return (
      <Fold kind="raw" summary="Asked for more output">
        {all}
      </Fold>
    );
  if (command === undefined && edits.length === 0) return all;

  const isWanted = (path: string | undefined): boolean =>
    !onlyFile || relativePath(path ?? "", project) === relativePath(onlyFile, project);
  return (
    <>
      {command !== undefined && (
        <pre class="arguments command">
          <Linked text={command} />
        </pre>
      )}
      {edits
        .filter(({ path, moved_to }) => isWanted(path) || isWanted(moved_to))
        .map((edit) => (
          <Diff key={edit} edit={edit} applied={row.touched} />
        ))}
      <Fold kind="raw" summary="All arguments">
        {all}
      </Fold>
    </>
  );
}
