import { h, type VNode } from "preact";
import type { OpenAiMessage } from "../../llm/messages.js";
import { type Result, useCall } from "../api.js";
import { count } from "../format.js";
import { Show } from "../parts/basics.js";
import { Folded } from "../parts/message.js";
import { type Route, setOptions } from "../route.js";

const PARTS = {
  memory: "Briefing",
  summaries: "Summaries",
  recent: "Recent messages",
  recalled: "Recalled",
} as const;

export function Preview({
  id,
  options: { budget = "8000", q },
}: {
  id: string;
  options: Route["options"];
}): VNode {
  const context = useCall("preview", { conversation_id: id, max_tokens: Number(budget), query: q }, 400);
  return (
    <>
      <div class="row fields">
        <label>
          Budget in tokens
          <input
            type="number"
            min={100}
            step={100}
            defaultValue={budget}
            onInput={({ currentTarget }) => setOptions({ budget: currentTarget.value })}
          />
        </label>
        <label class="wide">
          The coming question
          <input
            type="text"
            placeholder="Optional: brings back old messages about it"
            defaultValue={q}
            onInput={({ currentTarget }) => setOptions({ q: currentTarget.value })}
          />
        </label>
      </div>
      <Show loaded={context}>{(it) => <Sent context={it} budget={Number(budget)} />}</Show>
    </>
  );
}

function Sent({
  context: { tokens, breakdown, messages = [], note },
  budget,
}: {
  context: Result<"preview">;
  budget: number;
}): VNode {
  const parts = Object.entries(PARTS).map(([name, text]) => ({
    name,
    text,
    used: breakdown[name as keyof typeof PARTS],
  }));
  return (
    <>
      <div class="card">
        <b>{count(tokens, "token")} would be sent</b>
        <div class="bar">
          {parts.map(({ name, used }) => (
            <span key={name} class={name} style={{ width: `${(100 * used) / budget}%` }} />
          ))}
        </div>
        <dl class="figures">
          {parts.map(({ name, text, used }) => (
            <div key={name} class={name}>
              <dt>{text}</dt>
              <dd>{used.toLocaleString("en")}</dd>
            </div>
          ))}
        </dl>
        {note && <p class="note">{note}</p>}
      </div>
      {(messages as OpenAiMessage[]).map(({ role, content, tool_calls = [] }) =>
        h(
          "section",
          { class: "sent" },
          <span class="note">{role}</span>,
          <div>
            {content && <pre>{content}</pre>}
            {tool_calls.map(({ id, function: it }) => (
              <Folded key={id} name={it.name} glimpse={it.arguments} whole={it.arguments} />
            ))}
          </div>,
        ),
      )}
    </>
  );
}
