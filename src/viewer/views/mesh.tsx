import { h, type VNode } from "preact";
import { useEffect } from "preact/hooks";
import { type Result, useCall } from "../api.js";
import { Show, Time } from "../parts/basics.js";
import { Quoted } from "../parts/paged-text.js";
import { useTitle } from "../route.js";

const REFRESH_MILLISECONDS = 5000;
const TONES: Record<string, string> = { connected: "good", delivered: "good", failed: "bad" };

export function Mesh(): VNode {
  const mesh = useCall("mesh", {});
  useTitle("Mesh");
  useEffect(() => {
    const timer = setInterval(() => document.hidden || mesh.reload(), REFRESH_MILLISECONDS);
    return () => clearInterval(timer);
  }, []);
  return <Show loaded={{ ...mesh, busy: false }}>{(it) => <State {...it} />}</Show>;
}

function State({ link, nodes, channels, outbox, inbox }: Result<"mesh">): VNode {
  const named = (id: string): string => nodes.find((it) => it.id === id)?.long_name ?? id;
  const channel = (index: number): string =>
    channels.find((it) => it.index === index)?.name || `channel ${index}`;
  const traffic = [...outbox, ...inbox].sort((a, b) => Date.parse(b.timestamp) - Date.parse(a.timestamp));
  return (
    <>
      <div class="row heading">
        <h1>Mesh</h1>
        <span class={`tag ${TONES[link.state] ?? "warning"}`}>{link.state}</span>
        <span class="note">
          {link.reason ?? `as ${link.node}, with ${link.airtime_seconds_used} s of airtime used this hour`}
        </span>
      </div>
      <h2 class="day">Nodes</h2>
      <div class="card">
        <table>
          <thead>
            <tr>
              <th>Name</th>
              <th>Id</th>
              <th>Last heard</th>
              <th>Signal</th>
              <th>Position</th>
            </tr>
          </thead>
          <tbody>
            {nodes.map((it) => (
              <tr key={it.id}>
                <td>{it.long_name}</td>
                <td>
                  <code>{it.id}</code>
                </td>
                <td>{it.last_heard && <Time time={it.last_heard} />}</td>
                <td>{it.snr !== null && `${it.snr} dB`}</td>
                <td>{it.latitude !== null && `${it.latitude.toFixed(4)}, ${it.longitude?.toFixed(4)}`}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <h2 class="day">Latest messages</h2>
      {traffic.length === 0 && <p class="note">None yet.</p>}
      {traffic.map((it) =>
        h(
          "article",
          { class: "card entry" },
          "message_id" in it ? (
            <>
              <span class="row note">
                <b>To {it.to ? named(it.to) : channel(it.channel)}</b>
                <Time time={it.timestamp} />
                <span class={`tag ${TONES[it.status] ?? "warning"}`}>{it.status}</span>
                {it.reason}
              </span>
              <span dir="auto">
                <Quoted id={it.message_id} />
              </span>
            </>
          ) : (
            <>
              <span class="row note">
                <b>From {it.name ?? it.from}</b>
                <Time time={it.timestamp} />
                <span>{it.direct ? "direct" : `on ${channel(it.channel)}`}</span>
                {!it.authenticated && <span class="tag warning">sender not verified</span>}
              </span>
              <span class="verbatim" dir="auto">
                {it.text}
              </span>
            </>
          ),
        ),
      )}
    </>
  );
}
