import { diffArrays } from "diff";
import { h, type VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { FileEdit, Hunk } from "../../turns/edits.js";
import { count } from "../format.js";
import { ToolPath } from "./links.js";

interface Line {
  /** A `gap` stands for the part of the file between two hunks. */
  kind: "added" | "removed" | "same" | "gap";
  text: string;
}

const TAGS = { added: "ins", removed: "del", same: "div", gap: "div" };
const NOTES = { edit: undefined, write: "whole file", delete: "deleted" };
const INITIAL_LINES = 200;
/** The maximum number of differences that a diff looks for, because its time grows with the square of that
 *  number. With more differences, all old lines are shown as removed and all new lines as added. */
const MAX_DIFFERENCES = 1000;

function splitLines(text: string): string[] {
  return text === "" ? [] : text.replace(/\r?\n$/, "").split(/\r?\n/);
}

function hunkLines(hunk: Hunk): Line[] {
  const before = splitLines(hunk.before);
  const after = splitLines(hunk.after);
  const changes = diffArrays(before, after, { maxEditLength: MAX_DIFFERENCES }) ?? [
    { value: before, added: false, removed: true },
    { value: after, added: true, removed: false },
  ];
  return changes.flatMap((change) => change.value.map((text): Line => ({ kind: kindOf(change), text })));
}

function kindOf({ added, removed }: { added: boolean; removed: boolean }): Line["kind"] {
  if (added) return "added";
  return removed ? "removed" : "same";
}

function editLines({ hunks }: FileEdit): Line[] {
  return hunks.flatMap((hunk, index) => {
    const gap: Line = { kind: "gap", text: hunk.heading ?? "" };
    return index > 0 || hunk.heading ? [gap, ...hunkLines(hunk)] : hunkLines(hunk);
  });
}

/** Shows an edit to a file as a diff. `applied` is false if the edit failed or the user stopped it. */
export function Diff({ edit, applied }: { edit: FileEdit; applied: boolean }): VNode {
  const lines = useMemo(() => editLines(edit), [edit]);
  const [isExpanded, setExpanded] = useState(false);
  const shown = isExpanded ? lines : lines.slice(0, INITIAL_LINES);
  const added = lines.filter(({ kind }) => kind === "added").length;
  const removed = lines.filter(({ kind }) => kind === "removed").length;
  return (
    <figure class="diff">
      <figcaption class="row">
        <ToolPath path={edit.path} />
        {edit.moved_to && (
          <span>
            moved to <ToolPath path={edit.moved_to} />
          </span>
        )}
        {NOTES[edit.kind] && <span class="tag">{NOTES[edit.kind]}</span>}
        {!applied && <span class="tag bad">not applied</span>}
        {added > 0 && <span class="additions">+{added}</span>}
        {removed > 0 && <span class="removals">−{removed}</span>}
      </figcaption>
      {lines.length > 0 && (
        <div class="lines">
          {shown.map(({ kind, text }) => h(TAGS[kind], { class: `line ${kind}` }, text))}
        </div>
      )}
      {shown.length < lines.length && (
        <button type="button" class="quiet" onClick={() => setExpanded(true)}>
          Show {count(lines.length - shown.length, "more line")}
        </button>
      )}
    </figure>
  );
}
