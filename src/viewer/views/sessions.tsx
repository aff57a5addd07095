import { Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import { useCall } from "../api.js";
import { clock, count, day } from "../format.js";
import { Empty, More, Origin, Project, ProjectFilter, Show, Time, useOverview } from "../parts/basics.js";
import { ForgetMany } from "../parts/forget-many.js";
import { address, go, type Route, useTitle } from "../route.js";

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
        <ForgetMany project={project} onForgotten={showWhatIsLeft} />
      </div>
      <Page key={`${project} ${counts.messages}`} project={project} />
    </>
  );
}

/** The project that was being shown may be gone. */
function showWhatIsLeft(): void {
  go(address([]), true);
}

/** `previous` is the start of the last session on the page before. */
function Page({
  project,
  cursor,
  previous,
}: {
  project: string | undefined;
  cursor?: string;
  previous?: string | undefined;
}): VNode {
  const [more, setMore] = useState(false);
  return (
    <Show loaded={useCall("sessions", { project, cursor })}>
      {({ sessions, next_cursor }) => (
        <>
          {sessions.map((it, index) => {
            const before = sessions[index - 1]?.started_at ?? previous;
            return (
              <Fragment key={it.id}>
                {(!before || day(before) !== day(it.started_at)) && <h2 class="day">{day(it.started_at)}</h2>}
                <a class="card entry" href={address(["item", it.id])}>
                  <b class="clamped">{it.title}</b>
                  {it.one_line && !it.title.includes(it.one_line.slice(0, 40)) && (
                    <span class="clamped soft">{it.one_line}</span>
                  )}
                  <span class="row note">
                    <Time time={it.started_at} format={clock} />
                    <span>{count(it.message_count, "message")}</span>
                    <Project project={it.project} />
                    <Origin agent={it.agent} branch={it.branch} />
                    {it.parent_conversation_id && <span class="tag">subagent</span>}
                    {it.open && <span class="tag good">open</span>}
                  </span>
                </a>
              </Fragment>
            );
          })}
          {next_cursor &&
            (more ? (
              <Page project={project} cursor={next_cursor} previous={sessions.at(-1)?.started_at} />
            ) : (
              <More label="Older sessions" onMore={() => setMore(true)} />
            ))}
        </>
      )}
    </Show>
  );
}
