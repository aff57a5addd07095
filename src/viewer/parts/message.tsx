import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { PlacedMessage } from "../../browse/placed-message.js";
import { readArguments } from "../format.js";
import { address } from "../route.js";
import { Fold, Time } from "./basics.js";
import { Forget } from "./forget.js";
import { Linked } from "./links.js";
import { Markdown } from "./markdown.js";
import { PagedText } from "./paged-text.js";

/** What the view around a message does for it. */
export interface MessageHost {
  onForgotten(position: number): void;
  /** Is given the element of the message that the address names, once that is on the page. */
  onTarget?(element: HTMLElement): void;
}

export const HostContext = createContext<MessageHost>({ onForgotten() {} });

const SPEAKERS = { user: "User", assistant: "Assistant", system: "System", tool: "Result" };
const GLIMPSE_CHARACTERS = 200;

interface FoldedProps {
  name: string;
  glimpse: string;
  whole: string;
  kind?: string;
  open?: boolean;
}

export function Folded({ name, glimpse, whole, kind = "", open = false }: FoldedProps): VNode {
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

interface FrameProps {
  message: PlacedMessage;
  kind: string;
  /** What its header starts with. Without it, the header is shown only while the message is pointed at. */
  heading?: ComponentChildren;
  target: boolean;
  children: ComponentChildren;
}

/** What every message has: a link to it, a way to forget it, and a way to read on if it was cut. */
export function MessageFrame({ message, kind, heading, target, children }: FrameProps): VNode {
  const { id, position, timestamp, untrusted, continues } = message;
  const host = useContext(HostContext);
  const article = useRef<HTMLElement>(null);
  const [whole, setWhole] = useState(false);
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
      {whole ? <PagedText id={id} /> : children}
      {continues && !whole && (
        <button type="button" class="quiet" onClick={() => setWhole(true)}>
          Show all of this long message
        </button>
      )}
    </article>
  );
}

export function Speaker({ message }: { message: PlacedMessage }): VNode {
  return <b>{message.name ?? SPEAKERS[message.role]}</b>;
}

/** Only an assistant writes Markdown. What a person typed is shown as typed. */
export function Speech({ message: { role, content } }: { message: PlacedMessage }): VNode {
  if (role === "assistant") return <Markdown text={content} />;
  return (
    <p class="typed verbatim" dir="auto">
      <Linked text={content} />
    </p>
  );
}

/** A message on its own, as it is stored. */
export function Message({ message, target = false }: { message: PlacedMessage; target?: boolean }): VNode {
  const { role, content, tool_calls = [], is_error, echo } = message;
  const isBriefing = role === "user" && echo;
  const folded = role === "tool" || role === "system" || isBriefing;
  const speaks = !folded && content.trim() !== "";
  return (
    <MessageFrame
      message={message}
      kind={speaks ? role : "aside"}
      heading={speaks && <Speaker message={message} />}
      target={target}
    >
      {speaks && <Speech message={message} />}
      {folded && (
        <Folded
          name={is_error ? "Error" : isBriefing ? "Briefing" : SPEAKERS[role]}
          kind={is_error ? "failed" : "result"}
          glimpse={content}
          whole={content}
          open={target}
        />
      )}
      {tool_calls.map(({ id, function: call }) => (
        <Folded key={id} name={call.name} open={target} {...readArguments(call.arguments)} />
      ))}
    </MessageFrame>
  );
}
