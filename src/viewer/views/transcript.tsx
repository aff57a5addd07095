import { Fragment, type VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { TranscriptPage } from "../../browse/transcript.js";
import { sum } from "../../core/lists.js";
import { call, type Result, useAction } from "../api.js";
import { ErrorMessage, LoadMore, Time } from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { PathsContext } from "../parts/links.js";
import { type MessageHost, MessageHostContext } from "../parts/message.js";
import { Turn } from "../parts/turn.js";

/** The number of messages to request at a time. The server extends the range to whole turns. */
const PAGE_SIZE = 40;
/** When a page is added, the pages that are more than this many steps away from it are dropped. A step is a
 *  message or a run of tool calls. */
const MAX_KEPT_STEPS = 160;

interface Props {
  outline: Result<"outline">;
  /** The position of the message to scroll to. */
  targetPosition: number | undefined;
  onForgotten(position: number): void;
}

/** Shows a conversation's turns, and loads further pages as the user scrolls in either direction. */
export function Transcript({ outline, targetPosition, onForgotten }: Props): VNode {
  const { id, message_count } = outline;
  const [pages, setPages] = useState<TranscriptPage[]>([]);
  const list = useRef<HTMLDivElement>(null);
  const action = useAction();
  /** Runs after a new page has been added to the document, before the browser paints it. */
  const restoreScroll = useRef<() => void>(undefined);
  const start = pages[0]?.start ?? 0;
  const end = pages.at(-1)?.end ?? 0;

  useEffect(() => {
    action.run(async () => {
      const page = await call("transcript", {
        id,
        start: Math.max(0, (targetPosition ?? 0) - PAGE_SIZE / 2),
        count: PAGE_SIZE,
      });
      if (!targetPosition) scrollTo(0, 0);
      setPages([page]);
    });
  }, []);
  useLayoutEffect(() => restoreScroll.current?.(), [pages]);

  const loadAdjacentPage = (earlier: boolean) => (): void =>
    action.run(async () => {
      const from = earlier ? Math.max(0, start - PAGE_SIZE) : end;
      const page = await call("transcript", { id, start: from, count: earlier ? start - from : PAGE_SIZE });
      const isAdjacent = earlier ? page.end === start : page.start === end && page.end > end;
      if (!isAdjacent) throw new Error("This conversation has changed. Reload the page.");
      // The turn next to the new page serves as an anchor, so that the visible content does not move when
      // pages are added and dropped.
      const anchor = [...(list.current?.querySelectorAll(".turn") ?? [])].at(earlier ? 0 : -1);
      const top = anchor?.getBoundingClientRect().top ?? 0;
      restoreScroll.current = () => scrollBy(0, (anchor?.getBoundingClientRect().top ?? 0) - top);
      setPages(
        earlier ? [page, ...pagesToKeep(pages)] : [...pagesToKeep(pages.toReversed()).reverse(), page],
      );
    });

  const host = useMessageHost(targetPosition, onForgotten);
  const busy = action.busy || action.error !== undefined;
  return (
    <div class="transcript" ref={list}>
      {start > 0 && <LoadMore label="Earlier messages" busy={busy} onMore={loadAdjacentPage(true)} />}
      <MessageHostContext.Provider value={host}>
        {pages.map((page) => (
          <Page
            key={page.start}
            page={page}
            outline={outline}
            targetPosition={targetPosition}
            onForgotten={onForgotten}
          />
        ))}
      </MessageHostContext.Provider>
      {end > 0 && end < message_count && (
        <LoadMore label="Later messages" busy={busy} onMore={loadAdjacentPage(false)} />
      )}
      <ErrorMessage error={action.error} />
    </div>
  );
}

/** Returns pages from the start of the list until they hold `MAX_KEPT_STEPS` steps. */
function pagesToKeep(pages: readonly TranscriptPage[]): TranscriptPage[] {
  const kept: TranscriptPage[] = [];
  let steps = 0;
  for (const page of pages) {
    if (steps >= MAX_KEPT_STEPS) break;
    kept.push(page);
    steps += sum(page.turns, (turn) => turn.steps.length);
  }
  return kept;
}

/** Returns the callbacks for the transcript's messages. The page scrolls to the target message only once,
 *  although that message is rendered again whenever its call is reopened or its page is reloaded. */
function useMessageHost(targetPosition: number | undefined, onForgotten: Props["onForgotten"]): MessageHost {
  const hasScrolled = useRef(false);
  return useMemo(
    () => ({
      onForgotten,
      onTarget(element) {
        if (hasScrolled.current) return;
        hasScrolled.current = true;
        if (targetPosition) element.scrollIntoView();
        element.focus({ preventScroll: true });
      },
    }),
    [targetPosition, onForgotten],
  );
}

function Page({
  page,
  outline: { sessions },
  targetPosition,
  onForgotten,
}: Props & { page: TranscriptPage }): VNode {
  return (
    <PathsContext.Provider value={page.paths}>
      {page.turns.map((turn) => {
        const session =
          sessions.length > 1 && sessions.find(({ first_position }) => first_position === turn.position);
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
            <Turn turn={turn} targetPosition={targetPosition} />
          </Fragment>
        );
      })}
    </PathsContext.Provider>
  );
}
