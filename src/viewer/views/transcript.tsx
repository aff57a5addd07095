import { Fragment, type VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { TranscriptPage } from "../../browse/transcript.js";
import { sum } from "../../core/lists.js";
import { call, type Result, useAction } from "../api.js";
import { Failure, More, Time } from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { PathsContext } from "../parts/links.js";
import { HostContext, type MessageHost } from "../parts/message.js";
import { Turn } from "../parts/turn.js";

/** How many messages are asked for at a time. The server adds the rest of their turns. */
const PAGE = 40;
/** When a page is added, those beyond this many steps from it are dropped. A run of calls is one step. */
const KEPT_STEPS = 160;

interface Props {
  outline: Result<"outline">;
  /** The position to open at. */
  at: number | undefined;
  onForgotten(position: number): void;
}

export function Transcript({ outline, at, onForgotten }: Props): VNode {
  const { id, message_count } = outline;
  const [pages, setPages] = useState<TranscriptPage[]>([]);
  const list = useRef<HTMLDivElement>(null);
  const action = useAction();
  /** Runs once the next page is in the document, before it is painted. */
  const settle = useRef<() => void>(undefined);
  const start = pages[0]?.start ?? 0;
  const end = pages.at(-1)?.end ?? 0;

  useEffect(() => {
    action.run(async () => {
      const page = await call("transcript", { id, start: Math.max(0, (at ?? 0) - PAGE / 2), count: PAGE });
      if (!at) scrollTo(0, 0);
      setPages([page]);
    });
  }, []);
  useLayoutEffect(() => settle.current?.(), [pages]);

  const extend = (earlier: boolean) => (): void =>
    action.run(async () => {
      const from = earlier ? Math.max(0, start - PAGE) : end;
      const page = await call("transcript", { id, start: from, count: earlier ? start - from : PAGE });
      const fits = earlier ? page.end === start : page.start === end && page.end > end;
      if (!fits) throw new Error("This conversation has changed. Reload the page.");
      // What is on the screen stays where it is.
      const anchor = [...(list.current?.querySelectorAll(".turn") ?? [])].at(earlier ? 0 : -1);
      const top = anchor?.getBoundingClientRect().top ?? 0;
      settle.current = () => scrollBy(0, (anchor?.getBoundingClientRect().top ?? 0) - top);
      setPages(earlier ? [page, ...nearest(pages)] : [...nearest(pages.toReversed()).reverse(), page]);
    });

  const host = useHost(at, onForgotten);
  const busy = action.busy || action.error !== undefined;
  return (
    <div class="transcript" ref={list}>
      {start > 0 && <More label="Earlier messages" busy={busy} onMore={extend(true)} />}
      <HostContext.Provider value={host}>
        {pages.map((page) => (
          <Page key={page.start} page={page} outline={outline} at={at} onForgotten={onForgotten} />
        ))}
      </HostContext.Provider>
      {end > 0 && end < message_count && <More label="Later messages" busy={busy} onMore={extend(false)} />}
      <Failure error={action.error} />
    </div>
  );
}

/** The first pages, as many as hold the steps that are kept. */
function nearest(pages: readonly TranscriptPage[]): TranscriptPage[] {
  const kept: TranscriptPage[] = [];
  let steps = 0;
  for (const page of pages) {
    if (steps >= KEPT_STEPS) break;
    kept.push(page);
    steps += sum(page.turns, (turn) => turn.steps.length);
  }
  return kept;
}

/** The target is scrolled to only once. It comes back whenever its call is opened or its page is loaded again. */
function useHost(at: number | undefined, onForgotten: Props["onForgotten"]): MessageHost {
  const reached = useRef(false);
  return useMemo(
    () => ({
      onForgotten,
      onTarget(element) {
        if (reached.current) return;
        reached.current = true;
        if (at) element.scrollIntoView();
        element.focus({ preventScroll: true });
      },
    }),
    [at, onForgotten],
  );
}

function Page({ page, outline: { sessions }, at, onForgotten }: Props & { page: TranscriptPage }): VNode {
  return (
    <PathsContext.Provider value={page.paths}>
      {page.turns.map((turn) => {
        const session = sessions.length > 1 && sessions.find((each) => each.first_position === turn.position);
        return (
          <Fragment key={turn.position}>
            {session && (
              <div class="divider">
                <span>
                  Session of <Time time={session.started_at} />
                </span>
                <Forget
                  what="session"
                  target={{ id: session.id }}
                  onForgotten={() => onForgotten(turn.position)}
                />
              </div>
            )}
            <Turn turn={turn} at={at} />
          </Fragment>
        );
      })}
    </PathsContext.Provider>
  );
}
