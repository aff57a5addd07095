import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { ShownMessage } from "../../browse/shown-message.js";
import { formatArguments } from "../format.js";
import { address } from "../route.js";
import { Collapsible, Time } from "./basics.js";
import { Forget } from "./forget.js";
import { LinkedText } from "./links.js";
import { Markdown } from "./markdown.js";
import { PagedText } from "./paged-text.js";

/** The callbacks that a view provides to the messages inside it. */
export interface MessageHost {
  onForgotten(position: number): void;
  /** Receives the element of the message that the URL points to, once that element is on the page. */
  onTarget?(element: HTMLElement): void;
}

export const MessageHostContext = createContext<MessageHost>({ onForgotten() {} });

const SPEAKERS = { user: "User", assistant: "Assistant", system: "System", tool: "Result" };
const MAX_SNIPPET_CHARACTERS = 200;

interface CollapsedTextProps {
  name: string;
  snippet: string;
  whole: string;
  kind?: string;
  open?: boolean;
}

/** Shows a name and a snippet on one line, which opens to show the whole text. */
export function CollapsedText({ name, snippet, whole, kind = "", open = false }: CollapsedTextProps): VNode {
  const summary = (
    <>
      <b>{name}</b> <span class="snippet">{snippet.slice(0, MAX_SNIPPET_CHARACTERS)}</span>
    </>
  );
  return (
    <Collapsible kind={`tool ${kind}`} open={open} summary={summary}>
      <pre>{whole}</pre>
    </Collapsible>
  );
}

interface FrameProps {
  message: ShownMessage;
  kind: string;
  /** The start of the header. Without a heading, the header appears only while the pointer is over the
   *  message. */
  heading?: ComponentChildren;
  /** Whether the URL points to this message. */
  target: boolean;
  children: ComponentChildren;
}

/** Wraps a message with the controls that every message has: a link to it, a Forget button, and a button to
 *  show the rest if the text was cut. */
export function MessageFrame({ message, kind, heading, target, children }: FrameProps): VNode {
  const { id, position, timestamp, untrusted, continues } = message;
  const host = useContext(MessageHostContext);
  const article = useRef<HTMLElement>(null);
  const [isExpanded, setExpanded] = useState(false);
  useLayoutEffect(() => {
    if (target && article.current) host.onTarget?.(article.current);
  }, []);
  return (
    <article
      ref={article}
      class={`message ${kind} ${heading ? "headed" : "bare"}`}
      data-position={position}
      aria-current={target}
      tabIndex={-1}
    >
      <header>
        {heading}
        {untrusted && <span class="tag warning">untrusted</span>}
        <a href={address(["item", id])}>
          <Time time={timestamp} />
        </a>
        <Forget what="message" target={{ id }} onForgotten={() => host.onForgotten(position)} />
      </header>
      {isExpanded ? <PagedText id={id} /> : children}
      {continues && !isExpanded && (
        <button type="button" class="quiet" onClick={() => setExpanded(true)}>
          Show all of this long message
        </button>
      )}
    </article>
  );
}

export function Speaker({ message }: { message: ShownMessage }): VNode {
  return <b>{message.name ?? SPEAKERS[message.role]}</b>;
}

/** Shows an assistant's text as Markdown, and any other text exactly as it was typed. */
export function MessageText({ message: { role, content } }: { message: ShownMessage }): VNode {
  if (role === "assistant") return <Markdown text={content} />;
  return (
    <p class="typed verbatim" dir="auto">
      <LinkedText text={content} />
    </p>
  );
}

/** Shows a single message as it is stored, without grouping its tool calls with their results. */
export function Message({ message, target = false }: { message: ShownMessage; target?: boolean }): VNode {
  const { role, content, tool_calls = [], is_error, echo } = message;
  const isBriefing = role === "user" && echo;
  const isCollapsed = role === "tool" || role === "system" || isBriefing;
  const label = isBriefing ? "Briefing" : SPEAKERS[role];
  const showsText = !isCollapsed && content.trim() !== "";
  return (
    <MessageFrame
      message={message}
      kind={showsText ? role : "aside"}
      heading={showsText && <Speaker message={message} />}
      target={target}
    >
      {showsText && <MessageText message={message} />}
      {isCollapsed && (
        <CollapsedText
          name={is_error ? "Error" : label}
          kind={is_error ? "failed" : "result"}
          snippet={content}
          whole={content}
          open={target}
        />
      )}
      {tool_calls.map(({ id, function: call }) => (
        <CollapsedText key={id} name={call.name} open={target} {...formatArguments(call.arguments)} />
      ))}
    </MessageFrame>
  );
}
