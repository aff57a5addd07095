import { h, type VNode } from "preact";
import type { OpenAiMessage } from "../../llm/messages.js";
import { type Result, useCall } from "../api.js";
import { count } from "../format.js";
import { WhenLoaded } from "../parts/basics.js";
import { CollapsedText } from "../parts/message.js";
import { type Route, setOptions } from "../route.js";

const PART_LABELS = {
  memory: "Briefing",
  summaries: "Summaries",
  recent: "Recent messages",
  recalled: "Recalled",
} as const;
const DEBOUNCE_MS = 400;

/** Shows the context that an agent would get for the conversation's next turn, within a token budget. */
export function Preview({
  id,
  options: { budget = "8000", q },
}: {
  id: string;
  options: Route["options"];
}): VNode {
  const context = useCall(
    "preview",
    { conversation_id: id, max_tokens: Number(budget), query: q },
    DEBOUNCE_MS,
  );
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
      <WhenLoaded loaded={context}>
        {(value) => <ContextDetails context={value} budget={Number(budget)} />}
      </WhenLoaded>
    </>
  );
}

function ContextDetails({
  context: { tokens, breakdown, messages = [], note },
  budget,
}: {
  context: Result<"preview">;
  budget: number;
}): VNode {
  const parts = Object.entries(PART_LABELS).map(([name, text]) => ({
    name,
    text,
    used: breakdown[name as keyof typeof PART_LABELS],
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
            {tool_calls.map(({ id, function: call }) => (
              <CollapsedText key={id} name={call.name} snippet={call.arguments} whole={call.arguments} />
            ))}
          </div>,
        ),
      )}
    </>
  );
}
