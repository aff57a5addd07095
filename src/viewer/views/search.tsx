import { type ComponentChildren, h, type VNode } from "preact";
import { type Input, type Result, useCall } from "../api.js";
import { count } from "../format.js";
import { Empty, Filter, Origin, Project, ProjectFilter, Time, WhenLoaded } from "../parts/basics.js";
import { address, type Route, setOptions, useTitle } from "../route.js";

type Hit = Result<"search">["results"][number];

/** The maximum size of the excerpt that is shown for a hit. */
const MAX_EXCERPT = { characters: 420, lines: 6 };
/** The maximum size of the lead, which is the text shown before the first highlighted word. The line of that
 *  word counts as one of the lines. */
const MAX_LEAD = { characters: 100, lines: 2 };
const DEBOUNCE_MS = 150;
/** ASCII punctuation, which must be escaped in a regular expression. */
const PUNCTUATION = /[^\w\s\u0080-\uffff]/g;
const MATCH_NOTHING = "$^";

export function Search({ options }: Route): VNode {
  const { q = "", project, kind, role, mode, after, before } = options;
  useTitle(q ? `Search: ${q}` : "Search");
  const dateField = (name: "after" | "before", text: string): VNode => (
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
          {dateField("after", "From")}
          {dateField("before", "before")}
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
    <WhenLoaded loaded={useCall("search", input, DEBOUNCE_MS)}>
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
              <HitCard key={`${hit.id} ${hit.line}`} hit={hit} query={input.query ?? ""} />
            ))}
          </>
        )
      }
    </WhenLoaded>
  );
}

function linkTo({ id, kind, line, shared }: Hit): string | undefined {
  // A fact from another space has no link, because the Facts view does not list shared facts. The hit already
  // shows the fact's text.
  if (kind === "fact") return shared ? undefined : address(["facts"], { id });
  if (kind === "file") return address(["files", id], { line: line?.toString() });
  return address(["item", id]);
}

function HitCard({ hit, query }: { hit: Hit; query: string }): VNode {
  const { kind } = hit;
  return (
    <a class="card entry hit" href={linkTo(hit)}>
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

/** Returns an excerpt of the text, with each of the terms highlighted. */
function highlight(text: string, terms: string[]): ComponentChildren {
  const alternatives = terms
    .filter(Boolean)
    .sort((a, b) => b.length - a.length)
    .map((term) => term.replace(PUNCTUATION, "\\$&"));
  const pattern = new RegExp(`(${alternatives.join("|") || MATCH_NOTHING})`, "i");
  const { start, end } = excerptRange(text, Math.max(0, text.search(pattern)));
  // Splitting on a capture group puts the matches at the odd indexes.
  const parts = text.slice(start, end).split(pattern);
  return [
    start > 0 && "… ",
    parts.map((part, index) => (index % 2 ? h("mark", null, part) : part)),
    end < text.length && " …",
  ];
}

/** Returns the range of the text to show, given the offset of its first highlighted word. */
function excerptRange(text: string, firstMatch: number): { start: number; end: number } {
  if (text.length <= MAX_EXCERPT.characters && text.split("\n").length <= MAX_EXCERPT.lines)
    return { start: 0, end: text.length };
  const leadLines = text.slice(0, firstMatch).split("\n").slice(-MAX_LEAD.lines).join("\n").trimStart();
  const earliestStart = firstMatch - MAX_LEAD.characters;
  const wordStart = text.indexOf(" ", earliestStart) + 1;
  const clippedLeadStart = wordStart > earliestStart && wordStart <= firstMatch ? wordStart : earliestStart;
  const start = leadLines.length <= MAX_LEAD.characters ? firstMatch - leadLines.length : clippedLeadStart;
  const shown = text
    .slice(start, start + MAX_EXCERPT.characters)
    .split("\n")
    .slice(0, MAX_EXCERPT.lines)
    .join("\n");
  return { start, end: start + shown.trimEnd().length };
}
