import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type Result, useCall } from "../api.js";
import { count, formatCompact, formatDateTime } from "../format.js";
import { WhenLoaded } from "../parts/basics.js";

type Point = Result<"chart">[number];

const HEIGHT = 300;
const MARGIN_LEFT = 48;
const MARGIN_RIGHT = 12;
const MARGIN_TOP = 14;
const MARGIN_BOTTOM = 28;
/** With more compactions than this, their dots are drawn smaller. */
const MAX_LARGE_DOTS = 40;

/** Returns an axis's ticks, which are evenly spaced round numbers from 0 until `max` is covered. For example,
 *  70 gives 0, 20, 40, 60 and 80. */
function ticks(max: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(4, max) / 4));
  // The step is the smallest round number that covers the range in at most five intervals.
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => 5 * size >= max) ?? power;
  return Array.from({ length: Math.max(1, Math.ceil(max / step)) + 1 }, (_, index) => index * step);
}

/** Charts how many tokens were in the context after each turn, against the size of the full history. */
export function ContextChart({ id }: { id: string }): VNode {
  return (
    <WhenLoaded loaded={useCall("chart", { id })}>
      {(points) => {
        const last = points.at(-1);
        return last && <Chart points={points} last={last} />;
      }}
    </WhenLoaded>
  );
}

function Chart({ points, last }: { points: Point[]; last: Point }): VNode {
  const figure = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(0);
  const [selectedIndex, select] = useState(points.length - 1);
  useEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0));
    if (figure.current) observer.observe(figure.current);
    return () => observer.disconnect();
  }, []);

  const tokenTicks = ticks(
    Math.max(...points.flatMap((point) => [point.history_tokens, point.context_tokens])),
  );
  const x = (turn: number): number => MARGIN_LEFT + ((width - MARGIN_LEFT - MARGIN_RIGHT) * turn) / last.turn;
  const y = (tokens: number): number =>
    HEIGHT - MARGIN_BOTTOM - ((HEIGHT - MARGIN_TOP - MARGIN_BOTTOM) * tokens) / (tokenTicks.at(-1) ?? 1);
  const linePath = (field: "history_tokens" | "context_tokens"): string =>
    `M${x(0)},${y(0)}${points.map((point) => `L${x(point.turn)},${y(point[field])}`).join("")}`;
  const compactions = points.filter(({ version }, index) => version !== (points[index - 1]?.version ?? 0));
  const selected = points[selectedIndex] ?? last;
  const selectNearest = ({ offsetX }: PointerEvent): void => {
    const distances = points.map(({ turn }) => Math.abs(x(turn) - offsetX));
    select(distances.indexOf(Math.min(...distances)));
  };

  return (
    <figure class="card chart" ref={figure}>
      <dl class="figures">
        <div class="history">
          <dt>Full history</dt>
          <dd>{count(selected.history_tokens, "token")}</dd>
        </div>
        <div class="context">
          <dt>In context</dt>
          <dd>{count(selected.context_tokens, "token")}</dd>
        </div>
        <div class="compaction">
          <dt>Compactions</dt>
          <dd>{selected.version}</dd>
        </div>
      </dl>
      <svg
        height={HEIGHT}
        role="img"
        aria-label="Tokens in context after each turn, against the full history"
        onPointerMove={selectNearest}
      >
        {width > 0 && (
          <>
            {tokenTicks.map((tokens) => (
              <g key={tokens}>
                <path class="grid" d={`M${MARGIN_LEFT},${y(tokens)}H${width - MARGIN_RIGHT}`} />
                <text x={MARGIN_LEFT - 8} y={y(tokens) + 4} text-anchor="end">
                  {formatCompact(tokens)}
                </text>
              </g>
            ))}
            {ticks(last.turn)
              .filter((turn) => turn <= last.turn)
              .map((turn) => (
                <text key={turn} x={x(turn)} y={HEIGHT - 8} text-anchor="middle">
                  {formatCompact(turn)}
                </text>
              ))}
            <path class="area" d={`${linePath("context_tokens")}V${y(0)}Z`} />
            <path class="history" d={linePath("history_tokens")} />
            <path class="context" d={linePath("context_tokens")} />
            <path class="cursor" d={`M${x(selected.turn)},${MARGIN_TOP}V${y(0)}`} />
            {compactions.map((point) => (
              <circle
                key={point.turn}
                class="compaction"
                cx={x(point.turn)}
                cy={y(point.context_tokens)}
                r={compactions.length > MAX_LARGE_DOTS ? 2 : 4}
              />
            ))}
          </>
        )}
      </svg>
      <figcaption class="row">
        <input
          type="range"
          aria-label="Turn"
          max={points.length - 1}
          value={selectedIndex}
          onInput={({ currentTarget }) => select(Number(currentTarget.value))}
        />
        <span class="note">
          Turn {selected.turn} of {last.turn}, {formatDateTime(selected.timestamp)}
        </span>
      </figcaption>
    </figure>
  );
}
