import { Fragment, type VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { call, type Result, useAction } from "../api.js";
import { Failure, More, Time } from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { Message, type Placed } from "../parts/message.js";

const PAGE = 40;
/** No more messages than this are on the page, however long the transcript. */
const WINDOW = 200;

interface Props {
  outline: Result<"outline">;
  /** The position to open at. */
  at: number | undefined;
  onForgotten(position: number): void;
}

export function Transcript({ outline, at, onForgotten }: Props): VNode {
  const { id, message_count, sessions } = outline;
  const [messages, setMessages] = useState<Placed[]>([]);
  const [list, action] = [useRef<HTMLDivElement>(null), useAction()];
  /** Runs once the next messages are on the page, before they are painted. */
  const settle = useRef<() => void>(undefined);
  const element = (position: number) =>
    list.current?.querySelector<HTMLElement>(`[data-position="${position}"]`);
  const [first, end] = [messages[0]?.position ?? 0, (messages.at(-1)?.position ?? -1) + 1];

  useEffect(() => {
    action.run(async () => {
      const found = await call("messages", { id, start: Math.max(0, (at ?? 0) - PAGE / 2), count: PAGE });
      settle.current = () => {
        if (!at) scrollTo(0, 0);
        else element(at)?.scrollIntoView();
        if (at !== undefined) element(at)?.focus({ preventScroll: true });
      };
      setMessages(found);
    });
  }, []);
  useLayoutEffect(() => settle.current?.(), [messages]);

  const extend = (earlier: boolean) => (): void =>
    action.run(async () => {
      const start = earlier ? Math.max(0, first - PAGE) : end;
      const found = await call("messages", { id, start, count: earlier ? first - start : PAGE });
      if (found.length === 0) throw new Error("This conversation has changed. Reload the page.");
      // What is on the screen stays where it is.
      const anchor = element(earlier ? first : end - 1);
      const top = anchor?.getBoundingClientRect().top ?? 0;
      settle.current = () => scrollBy(0, (anchor?.getBoundingClientRect().top ?? 0) - top);
      setMessages(
        earlier ? [...found, ...messages].slice(0, WINDOW) : [...messages, ...found].slice(-WINDOW),
      );
    });

  const starts = new Map(sessions.length > 1 ? sessions.map((it) => [it.first_position, it]) : []);
  const busy = action.busy || action.error !== undefined;
  return (
    <div class="transcript" ref={list}>
      {first > 0 && <More label="Earlier messages" busy={busy} onMore={extend(true)} />}
      {messages.map((message) => {
        const session = starts.get(message.position);
        const forgotten = (): void => onForgotten(message.position);
        return (
          <Fragment key={message.id}>
            {session && (
              <div class="divider">
                <span>
                  Session of <Time time={session.started_at} />
                </span>
                <Forget what="session" target={{ id: session.id }} onForgotten={forgotten} />
              </div>
            )}
            <Message message={message} target={message.position === at} onForgotten={forgotten} />
          </Fragment>
        );
      })}
      {end > 0 && end < message_count && <More label="Later messages" busy={busy} onMore={extend(false)} />}
      <Failure error={action.error} />
    </div>
  );
}
