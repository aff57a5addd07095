import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { type Result, useCall } from "../api.js";
import { count } from "../format.js";
import { Origin, Project, WhenLoaded } from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { ProjectContext } from "../parts/links.js";
import { address, go, type Route, setOptions, useTitle } from "../route.js";
import { ContextChart } from "./chart.js";
import { Preview } from "./preview.js";
import { Transcript } from "./transcript.js";
import { SummaryTree } from "./tree.js";

const TABS = { transcript: "Transcript", context: "Context size", summaries: "Summaries", next: "Next turn" };
/** A transcript with more messages than this gets links to its first and last message. */
const SHORT_TRANSCRIPT_MESSAGES = 10;

/** Redirects from the id of a message, a turn, a session or a summary to its place in a transcript. */
export function Item({ path: [, id = ""] }: Route): VNode {
  const place = useCall("locate", { id });
  useEffect(() => {
    if (place.value)
      go(address(["conversation", place.value.conversation_id], { at: String(place.value.position) }), true);
  }, [place.value]);
  return <WhenLoaded loaded={place}>{() => null}</WhenLoaded>;
}

export function Conversation(route: Route): VNode {
  const outline = useCall("outline", { id: route.path[1] ?? "" });
  useTitle(outline.value?.title ?? "Conversation");
  return (
    <WhenLoaded loaded={outline}>
      {(value) => <Tabs outline={value} route={route} reload={outline.reload} />}
    </WhenLoaded>
  );
}

function Tabs({
  outline,
  route,
  reload,
}: {
  outline: Result<"outline">;
  route: Route;
  reload(): void;
}): VNode {
  const { id, title, project, source, message_count, parent_conversation_id } = outline;
  const tab = route.path[2] ?? "transcript";
  const targetPosition = /^\d+$/.test(route.options.at ?? "")
    ? Math.min(Number(route.options.at), message_count - 1)
    : undefined;
  const onForgotten = (position: number): void => {
    if (message_count === 1) go(address([]));
    else setOptions({ at: String(position) });
    reload();
  };
  return (
    <ProjectContext.Provider value={project}>
      <h1 class="clamped">{title}</h1>
      <div class="row note">
        <Project project={project} />
        <span>{count(message_count, "message")}</span>
        <Origin agent={source} branch={outline.branch} />
        {parent_conversation_id && (
          <a href={address(["conversation", parent_conversation_id])}>Parent conversation</a>
        )}
        <Forget what="conversation" target={{ conversation_id: id }} onForgotten={() => go(address([]))} />
      </div>
      <nav class="tabs" aria-label="Conversation">
        {Object.entries(TABS).map(([name, text]) => (
          <a key={name} href={address(["conversation", id, name])} aria-current={name === tab && "page"}>
            {text}
          </a>
        ))}
        {tab === "transcript" && message_count > SHORT_TRANSCRIPT_MESSAGES && (
          <span class="jumps">
            <a href={address(["conversation", id], { at: "0" })}>First</a>
            <a href={address(["conversation", id], { at: String(message_count - 1) })}>Last</a>
          </span>
        )}
      </nav>
      {tab === "transcript" && (
        <Transcript
          key={`${targetPosition} ${message_count}`}
          outline={outline}
          targetPosition={targetPosition}
          onForgotten={onForgotten}
        />
      )}
      {tab === "context" && <ContextChart id={id} />}
      {tab === "summaries" && <SummaryTree key={message_count} outline={outline} onChange={reload} />}
      {tab === "next" && <Preview id={id} options={route.options} />}
    </ProjectContext.Provider>
  );
}
