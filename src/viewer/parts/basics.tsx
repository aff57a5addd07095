import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Loaded, Result } from "../api.js";
import { agentName, lastPart, moment } from "../format.js";
import { setOptions } from "../route.js";

export type Overview = Result<"overview"> & { reload(): void };
export const OverviewContext = createContext<Overview>(undefined as never);
export const useOverview = (): Overview => useContext(OverviewContext);

export function Failure({ error }: { error: Error | undefined }): VNode | null {
  return error ? (
    <p class="failure" role="alert">
      {error.message}
    </p>
  ) : null;
}

export function Show<Value>({
  loaded,
  children,
}: {
  loaded: Loaded<Value>;
  children: (value: Value) => ComponentChildren;
}): VNode | null {
  if (loaded.error) return <Failure error={loaded.error} />;
  if (loaded.value === undefined)
    return (
      <p class="loading" role="status">
        Loading…
      </p>
    );
  return <div aria-busy={loaded.busy}>{children(loaded.value)}</div>;
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Time({ time, format = moment }: { time: string; format?: (time: string) => string }): VNode {
  return (
    <time dateTime={time} title={time}>
      {format(time)}
    </time>
  );
}

export function Project({ project }: { project: string | null }): VNode | null {
  return project ? (
    <span class="tag" title={project}>
      {lastPart(project)}
    </span>
  ) : null;
}

export function Branch({ branch }: { branch: string }): VNode {
  return (
    <span class="tag branch" title={`On the branch ${branch}`}>
      {branch}
    </span>
  );
}

/** Which agent did some work, and on which git branch. */
export function Origin({ agent, branch }: Record<"agent" | "branch", string | null | undefined>): VNode {
  return (
    <>
      {agent && <span class="agent">{agentName(agent)}</span>}
      {branch && <Branch branch={branch} />}
    </>
  );
}

/** What is inside is made only while it is open. */
export function Fold({
  summary,
  children,
  kind = "",
  open: initial = false,
}: {
  summary: ComponentChildren;
  children: ComponentChildren;
  kind?: string;
  open?: boolean;
}): VNode {
  const [open, setOpen] = useState(initial);
  return (
    <details class={kind} open={open} onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>{summary}</summary>
      {open && children}
    </details>
  );
}

/** A button that also presses itself as it comes near the screen. */
export function More({
  label,
  busy = false,
  onMore,
}: {
  label: string;
  busy?: boolean;
  onMore(): void;
}): VNode {
  const button = useRef<HTMLButtonElement>(null);
  useEffect(() => {
    const watcher = new IntersectionObserver(
      (seen) => seen.at(-1)?.isIntersecting && button.current?.click(),
      { rootMargin: "600px" },
    );
    if (button.current && !busy) watcher.observe(button.current);
    return () => watcher.disconnect();
  });
  return (
    <button type="button" class="more" ref={button} disabled={busy} onClick={onMore}>
      {label}
    </button>
  );
}

/** A choice that is kept in the address. The first entry stands for none. */
export function Filter({
  name,
  value,
  entries,
}: {
  name: string;
  value: string | undefined;
  entries: [value: string, text: string][];
}): VNode {
  return (
    <select
      aria-label={name}
      value={value ?? ""}
      onChange={({ currentTarget }) => setOptions({ [name]: currentTarget.value })}
    >
      {entries.map(([it, text]) => (
        <option key={it} value={it}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function ProjectFilter({ value }: { value: string | undefined }): VNode | null {
  const { projects } = useOverview();
  const names = projects.map(lastPart);
  const entries = projects.map((it): [string, string] => [
    it,
    names.indexOf(lastPart(it)) === names.lastIndexOf(lastPart(it)) ? lastPart(it) : it,
  ]);
  return projects.length > 0 ? (
    <Filter
      name="project"
      value={value}
      entries={[["", "All projects"], ...entries.sort((a, b) => a[1].localeCompare(b[1]))]}
    />
  ) : null;
}
