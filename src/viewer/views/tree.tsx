import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call, type Result, useAction, useCall } from "../api.js";
import { brief, count } from "../format.js";
import { Empty, Failure, Fold, Show, Time, useOverview } from "../parts/basics.js";
import { HostContext, Message } from "../parts/message.js";

const PAGE = 50;

interface Props {
  outline: Result<"outline">;
  onChange(): void;
}

export function SummaryTree(props: Props): VNode {
  const { outline, onChange } = props;
  const action = useAction();
  const { read_only } = useOverview();
  if (outline.summary_ids.length > 0)
    return (
      <HostContext.Provider value={{ onForgotten: onChange }}>
        <Nodes {...props} ids={outline.summary_ids} />
      </HostContext.Provider>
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
      <Failure error={action.error} />
    </Empty>
  );
}

function Rest({ children }: { children: VNode }): VNode {
  const [shown, show] = useState(false);
  return shown ? (
    children
  ) : (
    <button type="button" class="more" onClick={() => show(true)}>
      Show more
    </button>
  );
}

function Nodes({ ids, ...props }: Props & { ids: string[] }): VNode {
  return (
    <Show loaded={useCall("summaries", { ids: ids.slice(0, PAGE) })}>
      {(nodes) => (
        <>
          {nodes.map((node) => (
            <Node key={node.id} node={node} {...props} />
          ))}
          {ids.length > PAGE && (
            <Rest>
              <Nodes {...props} ids={ids.slice(PAGE)} />
            </Rest>
          )}
        </>
      )}
    </Show>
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
        <Time time={node.started_at} /> · from {brief(source_tokens)} tokens{level < 3 && " · by the LLM"}
      </span>
      <span class="glimpse">{content.slice(0, 300)}</span>
    </>
  );
  return (
    <Fold kind="node" summary={summary}>
      <p class="verbatim">{content}</p>
      <Fold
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
          <Originals {...props} start={start} end={end} />
        )}
      </Fold>
    </Fold>
  );
}

function Originals({ start, end, ...props }: Props & { start: number; end: number }): VNode {
  return (
    <Show loaded={useCall("messages", { id: props.outline.id, start, count: Math.min(PAGE, end - start) })}>
      {(messages) => (
        <>
          {messages.map((it) => (
            <Message key={it.id} message={it} />
          ))}
          {start + PAGE < end && (
            <Rest>
              <Originals {...props} start={start + PAGE} end={end} />
            </Rest>
          )}
        </>
      )}
    </Show>
  );
}
