import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call, type Result, useAction, useCall } from "../api.js";
import {
  Collapsible,
  Empty,
  ErrorMessage,
  Filter,
  LoadMore,
  Project,
  ProjectFilter,
  Time,
  useOverview,
  WhenLoaded,
} from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { MessageExcerpt } from "../parts/paged-text.js";
import { address, type Route, setOptions, useTitle } from "../route.js";

const PAGE_SIZE = 100;
const ORIGINS = { remembered: "stored on request", rule: "noticed in a message", llm: "noticed by the LLM" };

export function Facts({ options: { project, kind, id } }: Route): VNode {
  const facts = useCall("facts", {});
  const [shownCount, setShownCount] = useState(PAGE_SIZE);
  useTitle("Facts");
  const kinds = [...new Set(facts.value?.map((fact) => fact.kind))].sort();
  const kindEntries = kinds.map((name): [string, string] => [name, name.replace("_", " ")]);
  const matching = (facts.value ?? []).filter(
    (fact) =>
      (!project || fact.project === project) && (!kind || fact.kind === kind) && (!id || fact.id === id),
  );
  const onChange = (): void => {
    setOptions({ id: undefined });
    facts.reload();
  };
  return (
    <>
      <div class="row heading">
        <h1>Facts</h1>
        <span class="note">
          {id ? <a href={address(["facts"])}>Show all</a> : "What new conversations are told"}
        </span>
        <Filter name="kind" value={kind} entries={[["", "All kinds"], ...kindEntries]} />
        <ProjectFilter value={project} />
      </div>
      <WhenLoaded loaded={facts}>
        {() => (
          <>
            {matching.length === 0 && (
              <Empty title="No facts here">
                <p>
                  Preferences and decisions appear as you state them, or when you ask an agent to remember
                  something.
                </p>
              </Empty>
            )}
            {matching.slice(0, shownCount).map((fact) => (
              <Fact key={fact.id} fact={fact} onChange={onChange} />
            ))}
            {matching.length > shownCount && (
              <LoadMore label="More facts" onMore={() => setShownCount(shownCount + PAGE_SIZE)} />
            )}
          </>
        )}
      </WhenLoaded>
    </>
  );
}

function Fact({ fact, onChange }: { fact: Result<"facts">[number]; onChange(): void }): VNode {
  const { id, content, kind, origin, confidence } = fact;
  const [draft, setDraft] = useState<string>();
  const action = useAction();
  const { read_only } = useOverview();
  const save = (event: Event): void => {
    event.preventDefault();
    action.run(() =>
      call("correct", { id, content: draft ?? "" })
        .then(() => setDraft(undefined))
        .then(onChange),
    );
  };
  return (
    <article class="card fact">
      {draft === undefined ? (
        <p class="verbatim" dir="auto">
          {content}
        </p>
      ) : (
        <form onSubmit={save}>
          <textarea
            aria-label="The corrected fact"
            rows={2}
            value={draft}
            ref={(textarea) => {
              if (draft === content) textarea?.focus();
            }}
            onInput={({ currentTarget }) => setDraft(currentTarget.value)}
          />
          <ErrorMessage error={action.error} />
          <div class="row end">
            <button type="button" onClick={() => setDraft(undefined)}>
              Cancel
            </button>
            <button type="submit" class="primary" disabled={action.busy || draft === content}>
              Save
            </button>
          </div>
        </form>
      )}
      <div class="row note">
        <span class="tag good">{kind.replace("_", " ")}</span>
        <Project project={fact.project} />
        <Time time={fact.timestamp} />
        {fact.event_date && <span class="tag">for {fact.event_date}</span>}
        <span>
          {ORIGINS[origin]}
          {confidence < 1 && `, ${Math.round(100 * confidence)}% sure`}
        </span>
        <span class="push" />
        {!read_only && (
          <button type="button" class="quiet" onClick={() => setDraft(content)}>
            Correct
          </button>
        )}
        <Forget what="fact" target={{ id }} onForgotten={onChange} />
      </div>
      <Collapsible kind="beneath" summary="Sources">
        <Sources id={id} />
      </Collapsible>
    </article>
  );
}

function Sources({ id }: { id: string }): VNode {
  return (
    <WhenLoaded loaded={useCall("expand", { id })}>
      {({ source_ids = [], history = [] }) => (
        <>
          {source_ids.length === 0 && <p class="note">It was stored directly, and comes from no message.</p>}
          {source_ids.map((sourceId) => (
            <a key={sourceId} class="source clamped" href={address(["item", sourceId])}>
              <MessageExcerpt id={sourceId} />
            </a>
          ))}
          {history.map((old) => (
            <p key={old.id} class="note">
              Before, on <Time time={old.timestamp} />: <del class="verbatim">{old.content}</del>
            </p>
          ))}
        </>
      )}
    </WhenLoaded>
  );
}
