import { type ComponentChildren, h, type VNode } from "preact";
import { type Input, type Result, useCall } from "../api.js";
import { count } from "../format.js";
import { Empty, Filter, Origin, Project, ProjectFilter, Show, Time } from "../parts/basics.js";
import { address, type Route, setOptions, useTitle } from "../route.js";

type Hit = Result<"search">["results"][number];

/** How much of a passage is shown. */
const SHOWN = { characters: 420, lines: 6 };
/** How much of that comes before its first mark, the mark's own line included. */
const LEAD = { characters: 100, lines: 2 };

export function Search({ options }: Route): VNode {
  const { q = "", project, kind, role, mode, after, before } = options;
  useTitle(q ? `Search: ${q}` : "Search");
  const date = (name: "after" | "before", text: string): VNode => (
    <label class="inline">
      {text}
      <input
        type="date"
        value={options[name] ?? ""}
        onChange={({ currentTarget }) => setOptions({ [name]: currentTarget.value })}
      />
    </label>
  );
  return (
    <>
      <h1 class="unseen">Search</h1>
      <div class="row filters">
        <ProjectFilter value={project} />
        <Filter
          name="kind"
          value={kind}
          entries={[
            ["", "Everything"],
            ["message", "Messages"],
            ["summary", "Summaries"],
            ["fact", "Facts"],
            ["file", "Files"],
          ]}
        />
        <Filter
          name="role"
          value={role}
          entries={[
            ["", "Anyone"],
            ["user", "User"],
            ["assistant", "Assistant"],
            ["tool", "Tools"],
          ]}
        />
        <Filter
          name="mode"
          value={mode}
          entries={[
            ["", "Best match"],
            ["accurate", "Look wider"],
            ["exact", "Exact text"],
          ]}
        />
        <span class="inline">
          {date("after", "From")}
          {date("before", "before")}
        </span>
      </div>
      {q.trim() || after || before ? (
        <Results input={{ query: q.trim(), project, kind, role, mode, after, before } as Input<"search">} />
      ) : (
        <Empty title="Search every word">
          <p>
            Ask in plain words, or type a name, a path or an error. Put a phrase in "quotes" to match it
            exactly.
          </p>
        </Empty>
      )}
    </>
  );
}

function Results({ input }: { input: Input<"search"> }): VNode {
  return (
    <Show loaded={useCall("search", input, 150)}>
      {({ results }) =>
        results.length === 0 ? (
          <Empty title="Nothing found">
            <p>Try other words, or fewer filters.</p>
          </Empty>
        ) : (
          <>
            <p class="note" role="status">
              {count(results.length, "hit")}, the best first
            </p>
            {results.map((hit) => (
              <Found key={`${hit.id} ${hit.line}`} hit={hit} query={input.query ?? ""} />
            ))}
          </>
        )
      }
    </Show>
  );
}

function Found({ hit, query }: { hit: Hit; query: string }): VNode {
  const { id, kind, line } = hit;
  const target =
    kind === "fact"
      ? address(["facts"], { id })
      : kind === "file"
        ? address(["files", id], { line: line?.toString() })
        : address(["item", id]);
  // The page of facts lists only the space's own, and the hit already shows a shared fact's text.
  const href = hit.shared && kind === "fact" ? undefined : target;
  return (
    <a class="card entry hit" href={href}>
      <b class="clamped">{hit.title ?? kind}</b>
      <span class="row note">
        <span>{hit.name ?? hit.role ?? kind}</span>
        <Time time={hit.timestamp} />
        <Project project={hit.project} />
        <Origin agent={hit.agent} branch={hit.branch} />
        {hit.shared && <span class="tag">shared</span>}
        {hit.untrusted && <span class="tag warning">untrusted</span>}
      </span>
      <span class="passage verbatim" dir="auto">
        {highlight(hit.content.trim(), [query.replaceAll('"', ""), ...hit.marks])}
      </span>
    </a>
  );
}

function highlight(text: string, marks: string[]): ComponentChildren {
  const pieces = marks
    .filter(Boolean)
    .sort((a, b) => b.length - a.length)
    .map((it) => it.replace(/[^\w\s\u0080-\uffff]/g, "\\$&"));
  const pattern = new RegExp(`(${pieces.join("|") || "$^"})`, "i");
  const { start, end } = excerpt(text, Math.max(0, text.search(pattern)));
  const parts = text.slice(start, end).split(pattern);
  return [
    start > 0 && "… ",
    parts.map((part, index) => (index % 2 ? h("mark", null, part) : part)),
    end < text.length && " …",
  ];
}

/** The stretch of a passage that is shown, given where its first mark is. */
function excerpt(text: string, mark: number): { start: number; end: number } {
  if (text.length <= SHOWN.characters && text.split("\n").length <= SHOWN.lines)
    return { start: 0, end: text.length };
  const leadLines = text.slice(0, mark).split("\n").slice(-LEAD.lines).join("\n").trimStart();
  const earliest = mark - LEAD.characters;
  const wordStart = text.indexOf(" ", earliest) + 1;
  const cut = wordStart > earliest && wordStart <= mark ? wordStart : earliest;
  const start = leadLines.length <= LEAD.characters ? mark - leadLines.length : cut;
  const shown = text
    .slice(start, start + SHOWN.characters)
    .split("\n")
    .slice(0, SHOWN.lines)
    .join("\n");
  return { start, end: start + shown.trimEnd().length };
}
