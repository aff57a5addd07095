import { h, type VNode } from "preact";
import { useEffect } from "preact/hooks";
import { type Result, useCall } from "../api.js";
import { Time, WhenLoaded } from "../parts/basics.js";
import { MessageExcerpt } from "../parts/paged-text.js";
import { useTitle } from "../route.js";

const REFRESH_INTERVAL_MS = 5000;
const TAG_CLASSES: Record<string, string> = { connected: "good", delivered: "good", failed: "bad" };

export function Mesh(): VNode {
  const mesh = useCall("mesh", {});
  useTitle("Mesh");
  useEffect(() => {
    const timer = setInterval(() => document.hidden || mesh.reload(), REFRESH_INTERVAL_MS);
    return () => clearInterval(timer);
  }, []);
  // `busy` is overridden so that the page is not marked as loading at every refresh.
  return <WhenLoaded loaded={{ ...mesh, busy: false }}>{(state) => <MeshState {...state} />}</WhenLoaded>;
}

function MeshState({ link, nodes, channels, outbox, inbox }: Result<"mesh">): VNode {
  const nodeName = (id: string): string => nodes.find((node) => node.id === id)?.long_name ?? id;
  const channelName = (index: number): string =>
    channels.find((channel) => channel.index === index)?.name || `channel ${index}`;
  const traffic = [...outbox, ...inbox].sort((a, b) => Date.parse(b.timestamp) - Date.parse(a.timestamp));
  return (
    <>
      <div class="row heading">
        <h1>Mesh</h1>
        <span class={`tag ${TAG_CLASSES[link.state] ?? "warning"}`}>{link.state}</span>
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
            {nodes.map((node) => (
              <tr key={node.id}>
                <td>{node.long_name}</td>
                <td>
                  <code>{node.id}</code>
                </td>
                <td>{node.last_heard && <Time time={node.last_heard} />}</td>
                <td>{node.snr !== null && `${node.snr} dB`}</td>
                <td>
                  {node.latitude !== null && `${node.latitude.toFixed(4)}, ${node.longitude?.toFixed(4)}`}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <h2 class="day">Latest messages</h2>
      {traffic.length === 0 && <p class="note">None yet.</p>}
      {traffic.map((message) =>
        h(
          "article",
          { class: "card entry" },
          "message_id" in message ? (
            <>
              <span class="row note">
                <b>To {message.to ? nodeName(message.to) : channelName(message.channel)}</b>
                <Time time={message.timestamp} />
                <span class={`tag ${TAG_CLASSES[message.status] ?? "warning"}`}>{message.status}</span>
                {message.reason}
              </span>
              <span dir="auto">
                <MessageExcerpt id={message.message_id} />
              </span>
            </>
          ) : (
            <>
              <span class="row note">
                <b>From {message.name ?? message.from}</b>
                <Time time={message.timestamp} />
                <span>{message.direct ? "direct" : `on ${channelName(message.channel)}`}</span>
                {!message.authenticated && <span class="tag warning">sender not verified</span>}
              </span>
              <span class="verbatim" dir="auto">
                {message.text}
              </span>
            </>
          ),
        ),
      )}
    </>
  );
}
