import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type Input, useCall } from "../api.js";
import { WhenLoaded } from "./basics.js";

const MAX_EXCERPT_CHARACTERS = 1000;

/** Shows the stored text of a message or a file, a page at a time. */
export function PagedText(input: Input<"expand">): VNode {
  const [showsNextPage, setShowsNextPage] = useState(false);
  return (
    <WhenLoaded loaded={useCall("expand", input)}>
      {({ content, tool_calls = [], note, next_cursor }) => (
        <>
          <pre class="page">
            {[content, note, ...tool_calls.map((call) => call.function.arguments)].filter(Boolean).join("\n")}
          </pre>
          {next_cursor &&
            (showsNextPage ? (
              <PagedText {...input} cursor={next_cursor} />
            ) : (
              <button type="button" class="more" onClick={() => setShowsNextPage(true)}>
                Read on
              </button>
            ))}
        </>
      )}
    </WhenLoaded>
  );
}

/** Loads a message and shows its start. */
export function MessageExcerpt({ id }: { id: string }): VNode {
  const { value, error } = useCall("expand", { id });
  return (
    <span class="verbatim">
      {value?.content.slice(0, MAX_EXCERPT_CHARACTERS) ?? (error ? "(forgotten)" : "…")}
    </span>
  );
}
