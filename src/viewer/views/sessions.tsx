import { Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import { useCall } from "../api.js";
import { count, formatDay, formatTimeOfDay } from "../format.js";
import {
  Empty,
  LoadMore,
  Origin,
  Project,
  ProjectFilter,
  Time,
  useOverview,
  WhenLoaded,
} from "../parts/basics.js";
import { ForgetMany } from "../parts/forget-many.js";
import { address, go, type Route, useTitle } from "../route.js";

/** A session's one-line summary is hidden if it repeats the title. The check looks for this many of the
 *  summary's first characters in the title. */
const COMPARED_CHARACTERS = 40;

export function Sessions({ options: { project } }: Route): VNode {
  const { counts } = useOverview();
  useTitle("Sessions");
  if (counts.messages === 0)
    return (
      <Empty title="The memory is empty">
        <p>Bring in the history of Claude Code, Codex, Gemini CLI and pi on this machine:</p>
        <pre>carryover import</pre>
        <p>Or a ChatGPT or Claude.ai export:</p>
        <pre>carryover import ~/Downloads/export.zip</pre>
        <p>
          Then reload this page. <code>carryover setup</code> also attaches your agents, so that new
          conversations arrive by themselves.
        </p>
      </Empty>
    );
  return (
    <>
      <div class="row heading">
        <h1>Sessions</h1>
        <span class="note">
          {count(counts.messages, "message")} in {count(counts.sessions, "session")}
        </span>
        <ProjectFilter value={project} />
        <ForgetMany project={project} onForgotten={showAllProjects} />
      </div>
      <Page key={`${project} ${counts.messages}`} project={project} />
    </>
  );
}

/** Clears the project filter after forgetting, because the selected project may no longer exist. */
function showAllProjects(): void {
  go(address([]), true);
}

/** Shows a page of sessions, with a heading for each day. `previousStartedAt` is the start time of the last
 *  session on the previous page, so that a day's heading is not repeated. */
function Page({
  project,
  cursor,
  previousStartedAt,
}: {
  project: string | undefined;
  cursor?: string;
  previousStartedAt?: string | undefined;
}): VNode {
  const [showsNextPage, setShowsNextPage] = useState(false);
  return (
    <WhenLoaded loaded={useCall("sessions", { project, cursor })}>
      {({ sessions, next_cursor }) => (
        <>
          {sessions.map((session, index) => {
            const previousTime = sessions[index - 1]?.started_at ?? previousStartedAt;
            const isNewDay = !previousTime || formatDay(previousTime) !== formatDay(session.started_at);
            return (
              <Fragment key={session.id}>
                {isNewDay && <h2 class="day">{formatDay(session.started_at)}</h2>}
                <a class="card entry" href={address(["item", session.id])}>
                  <b class="clamped">{session.title}</b>
                  {session.one_line &&
                    !session.title.includes(session.one_line.slice(0, COMPARED_CHARACTERS)) && (
                      <span class="clamped soft">{session.one_line}</span>
                    )}
                  <span class="row note">
                    <Time time={session.started_at} format={formatTimeOfDay} />
                    <span>{count(session.message_count, "message")}</span>
                    <Project project={session.project} />
                    <Origin agent={session.agent} branch={session.branch} />
                    {session.parent_conversation_id && <span class="tag">subagent</span>}
                    {session.open && <span class="tag good">open</span>}
                  </span>
                </a>
              </Fragment>
            );
          })}
          {next_cursor &&
            (showsNextPage ? (
              <Page project={project} cursor={next_cursor} previousStartedAt={sessions.at(-1)?.started_at} />
            ) : (
              <LoadMore label="Older sessions" onMore={() => setShowsNextPage(true)} />
            ))}
        </>
      )}
    </WhenLoaded>
  );
}
