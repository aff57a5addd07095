import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type Result, useCall } from "../api.js";
import { brief, count, moment } from "../format.js";
import { Show } from "../parts/basics.js";

type Point = Result<"chart">[number];

const HEIGHT = 300;
// These are the margins around the plot.
const LEFT = 48;
const RIGHT = 12;
const TOP = 14;
const BOTTOM = 28;

/** Round numbers from 0 up to the first that reaches `most`. */
function ticks(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(4, most) / 4));
  const step = [1, 2, 5, 10].map((it) => it * power).find((it) => 5 * it >= most) ?? power;
  return Array.from({ length: Math.max(1, Math.ceil(most / step)) + 1 }, (_, index) => index * step);
}

export function ContextChart({ id }: { id: string }): VNode {
  return (
    <Show loaded={useCall("chart", { id })}>
      {(points) => {
        const last = points.at(-1);
        return last && <Chart points={points} last={last} />;
      }}
    </Show>
  );
}

function Chart({ points, last }: { points: Point[]; last: Point }): VNode {
  const figure = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(0);
  const [chosen, choose] = useState(points.length - 1);
  useEffect(() => {
    const watcher = new ResizeObserver(([seen]) => setWidth(seen?.contentRect.width ?? 0));
    if (figure.current) watcher.observe(figure.current);
    return () => watcher.disconnect();
  }, []);

  const levels = ticks(Math.max(...points.flatMap((it) => [it.history_tokens, it.context_tokens])));
  const x = (turn: number): number => LEFT + ((width - LEFT - RIGHT) * turn) / last.turn;
  const y = (tokens: number): number =>
    HEIGHT - BOTTOM - ((HEIGHT - TOP - BOTTOM) * tokens) / (levels.at(-1) ?? 1);
  const line = (field: "history_tokens" | "context_tokens"): string =>
    `M${x(0)},${y(0)}${points.map((it) => `L${x(it.turn)},${y(it[field])}`).join("")}`;
  const compactions = points.filter(({ version }, index) => version !== (points[index - 1]?.version ?? 0));
  const point = points[chosen] ?? last;
  const follow = ({ offsetX }: PointerEvent): void => {
    const distances = points.map(({ turn }) => Math.abs(x(turn) - offsetX));
    choose(distances.indexOf(Math.min(...distances)));
  };

  return (
    <figure class="card chart" ref={figure}>
      <dl class="figures">
        <div class="history">
          <dt>Full history</dt>
          <dd>{count(point.history_tokens, "token")}</dd>
        </div>
        <div class="context">
          <dt>In context</dt>
          <dd>{count(point.context_tokens, "token")}</dd>
        </div>
        <div class="compaction">
          <dt>Compactions</dt>
          <dd>{point.version}</dd>
        </div>
      </dl>
      <svg
        height={HEIGHT}
        role="img"
        aria-label="Tokens in context after each turn, against the full history"
        onPointerMove={follow}
      >
        {width > 0 && (
          <>
            {levels.map((level) => (
              <g key={level}>
                <path class="grid" d={`M${LEFT},${y(level)}H${width - RIGHT}`} />
                <text x={LEFT - 8} y={y(level) + 4} text-anchor="end">
                  {brief(level)}
                </text>
              </g>
            ))}
            {ticks(last.turn)
              .filter((turn) => turn <= last.turn)
              .map((turn) => (
                <text key={turn} x={x(turn)} y={HEIGHT - 8} text-anchor="middle">
                  {brief(turn)}
                </text>
              ))}
            <path class="area" d={`${line("context_tokens")}V${y(0)}Z`} />
            <path class="history" d={line("history_tokens")} />
            <path class="context" d={line("context_tokens")} />
            <path class="cursor" d={`M${x(point.turn)},${TOP}V${y(0)}`} />
            {compactions.map((it) => (
              <circle
                key={it.turn}
                class="compaction"
                cx={x(it.turn)}
                cy={y(it.context_tokens)}
                r={compactions.length > 40 ? 2 : 4}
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
          value={chosen}
          onInput={({ currentTarget }) => choose(Number(currentTarget.value))}
        />
        <span class="note">
          Turn {point.turn} of {last.turn}, {moment(point.timestamp)}
        </span>
      </figcaption>
    </figure>
  );
}
