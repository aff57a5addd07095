import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Result } from "../api.js";
import { address } from "../route.js";
import { Fold, Time } from "./basics.js";
import { Forget } from "./forget.js";
import { Markdown } from "./markdown.js";
import { PagedText } from "./paged-text.js";

export type Placed = Result<"messages">[number];

const SPEAKERS = { user: "User", assistant: "Assistant", system: "System", tool: "Result" };
const GLIMPSE_CHARACTERS = 200;

/** A call's arguments, a line to each. Text is shown without JSON's escapes. */
function readable(json: string): { glimpse: string; whole: string } {
  let entries: [string, unknown][];
  try {
    entries = Object.entries(JSON.parse(json));
  } catch {
    return { glimpse: json, whole: json };
  }
  const shown = entries.map(([name, value]) => [
    name,
    typeof value === "string" ? value : JSON.stringify(value, null, 2),
  ]);
  return { glimpse: shown[0]?.[1] ?? "", whole: shown.map((pair) => pair.join(": ")).join("\n") };
}

export function Folded({
  name,
  glimpse,
  whole,
  kind = "",
  open = false,
}: {
  name: string;
  glimpse: string;
  whole: string;
  kind?: string;
  open?: boolean;
}): VNode {
  const summary = (
    <>
      <b>{name}</b> <span class="glimpse">{glimpse.slice(0, GLIMPSE_CHARACTERS)}</span>
    </>
  );
  return (
    <Fold kind={`tool ${kind}`} open={open} summary={summary}>
      <pre>{whole}</pre>
    </Fold>
  );
}

export function Message({
  message,
  target = false,
  onForgotten,
}: {
  message: Placed;
  target?: boolean;
  onForgotten(): void;
}): VNode {
  const {
    id,
    role,
    name,
    content,
    tool_calls = [],
    is_error,
    untrusted,
    continues,
    position,
    timestamp,
  } = message;
  const [whole, setWhole] = useState(false);
  const folded = role === "tool" || role === "system";
  const speaks = !folded && content.trim() !== "";
  return (
    <article
      class={`message ${role} ${speaks ? "speaks" : "works"}`}
      data-position={position}
      aria-current={target}
      tabIndex={-1}
    >
      <header>
        {speaks && <b>{name ?? SPEAKERS[role]}</b>}
        {untrusted && <span class="tag warning">untrusted</span>}
        <a href={address(["item", id])}>
          <Time time={timestamp} />
        </a>
        <Forget what="message" target={{ id }} onForgotten={onForgotten} />
      </header>
      {whole ? (
        <PagedText id={id} />
      ) : (
        <>
          {speaks && <Markdown text={content} />}
          {folded && (
            <Folded
              name={is_error ? "Error" : SPEAKERS[role]}
              kind={is_error ? "failed" : "result"}
              glimpse={content}
              whole={content}
              open={target}
            />
          )}
          {tool_calls.map((it) => (
            <Folded key={it.id} name={it.function.name} open={target} {...readable(it.function.arguments)} />
          ))}
          {continues && (
            <button type="button" class="quiet" onClick={() => setWhole(true)}>
              Show all of this long message
            </button>
          )}
        </>
      )}
    </article>
  );
}
