import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { CallState, Result } from "../api.js";
import { agentName, baseName, formatDateTime } from "../format.js";
import { setOptions } from "../route.js";

/** What every view may need: the archive's counts and projects, and what the user's token allows. */
export type Overview = Result<"overview"> & { reload(): void };
export const OverviewContext = createContext<Overview>(undefined as never);
export const useOverview = (): Overview => useContext(OverviewContext);

export function ErrorMessage({ error }: { error: Error | undefined }): VNode | null {
  return error ? (
    <p class="failure" role="alert">
      {error.message}
    </p>
  ) : null;
}

/** Renders a call's result with `children`, or else its error or a loading notice. */
export function WhenLoaded<Value>({
  loaded,
  children,
}: {
  loaded: CallState<Value>;
  children: (value: Value) => ComponentChildren;
}): VNode | null {
  if (loaded.error) return <ErrorMessage error={loaded.error} />;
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

export function Time({
  time,
  format = formatDateTime,
}: {
  time: string;
  format?: (time: string) => string;
}): VNode {
  return (
    <time dateTime={time} title={time}>
      {format(time)}
    </time>
  );
}

export function Project({ project }: { project: string | null }): VNode | null {
  return project ? (
    <span class="tag" title={project}>
      {baseName(project)}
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

/** Shows which agent did some work, and on which git branch. */
export function Origin({ agent, branch }: Record<"agent" | "branch", string | null | undefined>): VNode {
  return (
    <>
      {agent && <span class="agent">{agentName(agent)}</span>}
      {branch && <Branch branch={branch} />}
    </>
  );
}

/** Renders a <details> element whose children exist only while it is open, so that they load their data only
 *  then. `kind` is its CSS class. */
export function Collapsible({
  summary,
  children,
  kind = "",
  open: initiallyOpen = false,
}: {
  summary: ComponentChildren;
  children: ComponentChildren;
  kind?: string;
  open?: boolean;
}): VNode {
  const [open, setOpen] = useState(initiallyOpen);
  return (
    <details class={kind} open={open} onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>{summary}</summary>
      {open && children}
    </details>
  );
}

/** Renders a button that loads more items. It clicks itself when it is scrolled near the viewport. */
export function LoadMore({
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
    const observer = new IntersectionObserver(
      (entries) => entries.at(-1)?.isIntersecting && button.current?.click(),
      { rootMargin: "600px" },
    );
    if (button.current && !busy) observer.observe(button.current);
    return () => observer.disconnect();
  });
  return (
    <button type="button" class="more" ref={button} disabled={busy} onClick={onMore}>
      {label}
    </button>
  );
}

/** Renders a dropdown whose value is kept in the route's option `name`. The first entry means "no filter". */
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
      {entries.map(([optionValue, text]) => (
        <option key={optionValue} value={optionValue}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function ProjectFilter({ value }: { value: string | undefined }): VNode | null {
  const { projects } = useOverview();
  const names = projects.map(baseName);
  // A project is listed by its short name, unless another project has the same short name.
  const entries = projects.map((project): [string, string] => {
    const name = baseName(project);
    const isUnique = names.indexOf(name) === names.lastIndexOf(name);
    return [project, isUnique ? name : project];
  });
  return projects.length > 0 ? (
    <Filter
      name="project"
      value={value}
      entries={[["", "All projects"], ...entries.sort((a, b) => a[1].localeCompare(b[1]))]}
    />
  ) : null;
}
