import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call, type Result, useAction, useCall } from "../api.js";
import { count, formatCompact } from "../format.js";
import { Collapsible, Empty, ErrorMessage, Time, useOverview, WhenLoaded } from "../parts/basics.js";
import { Message, MessageHostContext } from "../parts/message.js";

const PAGE_SIZE = 50;
const MAX_SNIPPET_CHARACTERS = 300;
/** A summary of this level was made without an LLM. A summary of a lower level was written by an LLM. */
const LEVEL_WITHOUT_LLM = 3;

interface Props {
  outline: Result<"outline">;
  onChange(): void;
}

/** Shows a conversation's summaries. Each opens to the summaries or the messages that it was made from. */
export function SummaryTree(props: Props): VNode {
  const { outline, onChange } = props;
  const action = useAction();
  const { read_only } = useOverview();
  if (outline.summary_ids.length > 0)
    return (
      <MessageHostContext.Provider value={{ onForgotten: onChange }}>
        <Nodes {...props} ids={outline.summary_ids} />
      </MessageHostContext.Provider>
    );
  const compact = async (): Promise<void> => {
    const { summary_ids, reason } = await call("compact", { conversation_id: outline.id });
    if (summary_ids.length === 0) throw new Error(reason);
    onChange();
  };
  return (
    <Empty title="No summaries yet">
      <p>
        Older messages are summarized when a conversation outgrows an agent's budget. The messages themselves
        are always kept.
      </p>
      {!read_only && (
        <button type="button" class="primary" disabled={action.busy} onClick={() => action.run(compact)}>
          {action.busy ? "Summarizing…" : "Summarize now"}
        </button>
      )}
      <ErrorMessage error={action.error} />
    </Empty>
  );
}

function ShowMore({ children }: { children: VNode }): VNode {
  const [isShown, setShown] = useState(false);
  return isShown ? (
    children
  ) : (
    <button type="button" class="more" onClick={() => setShown(true)}>
      Show more
    </button>
  );
}

function Nodes({ ids, ...props }: Props & { ids: string[] }): VNode {
  return (
    <WhenLoaded loaded={useCall("summaries", { ids: ids.slice(0, PAGE_SIZE) })}>
      {(nodes) => (
        <>
          {nodes.map((node) => (
            <Node key={node.id} node={node} {...props} />
          ))}
          {ids.length > PAGE_SIZE && (
            <ShowMore>
              <Nodes {...props} ids={ids.slice(PAGE_SIZE)} />
            </ShowMore>
          )}
        </>
      )}
    </WhenLoaded>
  );
}

function Node({ node, ...props }: Props & { node: Result<"summaries">[number] }): VNode {
  const { start_position: start, end_position: end, child_ids, content, source_tokens, level } = node;
  const summary = (
    <>
      <b>
        Messages {start + 1}–{end}
      </b>
      <span class="note">
        <Time time={node.started_at} /> · from {formatCompact(source_tokens)} tokens
        {level < LEVEL_WITHOUT_LLM && " · by the LLM"}
      </span>
      <span class="snippet">{content.slice(0, MAX_SNIPPET_CHARACTERS)}</span>
    </>
  );
  return (
    <Collapsible kind="node" summary={summary}>
      <p class="verbatim">{content}</p>
      <Collapsible
        kind="beneath"
        summary={
          child_ids.length > 0
            ? `Made from ${count(child_ids.length, "summary", "summaries")}`
            : count(end - start, "original message")
        }
      >
        {child_ids.length > 0 ? (
          <Nodes {...props} ids={child_ids} />
        ) : (
          <OriginalMessages {...props} start={start} end={end} />
        )}
      </Collapsible>
    </Collapsible>
  );
}

function OriginalMessages({ start, end, ...props }: Props & { start: number; end: number }): VNode {
  return (
    <WhenLoaded
      loaded={useCall("messages", { id: props.outline.id, start, count: Math.min(PAGE_SIZE, end - start) })}
    >
      {(messages) => (
        <>
          {messages.map((message) => (
            <Message key={message.id} message={message} />
          ))}
          {start + PAGE_SIZE < end && (
            <ShowMore>
              <OriginalMessages {...props} start={start + PAGE_SIZE} end={end} />
            </ShowMore>
          )}
        </>
      )}
    </WhenLoaded>
  );
}
