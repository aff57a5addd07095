import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type Input, useCall } from "../api.js";
import { Show } from "./basics.js";

/** The text of a message or a file as it is stored, a page at a time. */
export function PagedText(input: Input<"expand">): VNode {
  const [more, setMore] = useState(false);
  return (
    <Show loaded={useCall("expand", input)}>
      {({ content, tool_calls = [], note, next_cursor }) => (
        <>
          <pre class="page">
            {[content, note, ...tool_calls.map((it) => it.function.arguments)].filter(Boolean).join("\n")}
          </pre>
          {next_cursor &&
            (more ? (
              <PagedText {...input} cursor={next_cursor} />
            ) : (
              <button type="button" class="more" onClick={() => setMore(true)}>
                Read on
              </button>
            ))}
        </>
      )}
    </Show>
  );
}

/** The start of a message. */
export function Quoted({ id }: { id: string }): VNode {
  const { value, error } = useCall("expand", { id });
  return <span class="verbatim">{value?.content.slice(0, 1000) ?? (error ? "(forgotten)" : "…")}</span>;
}
