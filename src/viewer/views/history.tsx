import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { HistoryEntry } from "../../browse/file-history.js";
import { relativePath } from "../../browse/paths.js";
import { type Input, useCall } from "../api.js";
import { baseName, count } from "../format.js";
import { Collapsible, Empty, Filter, LoadMore, Origin, Project, Time, WhenLoaded } from "../parts/basics.js";
import { Call } from "../parts/call.js";
import { ProjectContext } from "../parts/links.js";
import { MessageHostContext } from "../parts/message.js";
import { address, type Route, useTitle } from "../route.js";

type Request = Input<"file_history"> & { path: string };

/** Lists the turns that changed or read a file. */
export function History({ options: { path = "", project, turns } }: Route): VNode {
  const shownPath = relativePath(path, project ?? null);
  // Forgetting a message can change any entry, so the whole list is then reloaded.
  const [reloadCount, setReloadCount] = useState(0);
  useTitle(`History of ${baseName(path)}`);
  if (path.trim() === "") return <Empty title="This address names no file" />;
  const request = { path, project, only_changes: turns === "changed" };
  return (
    <>
      <h1 class="clamped">{shownPath}</h1>
      <div class="row note">
        <Project project={project ?? null} />
        {project && <a href={address(["history"], { path: shownPath, turns })}>Look in all projects</a>}
        <a href={address(["search"], { q: shownPath, mode: "exact", project })}>Search for its name</a>
        <span class="push" />
        <Filter
          name="turns"
          value={turns}
          entries={[
            ["", "Changed or read"],
            ["changed", "Changed"],
          ]}
        />
      </div>
      <MessageHostContext.Provider value={{ onForgotten: () => setReloadCount(reloadCount + 1) }}>
        <Page key={JSON.stringify([request, reloadCount])} request={request} />
      </MessageHostContext.Provider>
    </>
  );
}

function Page({ request }: { request: Request }): VNode {
  const [showsNextPage, setShowsNextPage] = useState(false);
  return (
    <WhenLoaded loaded={useCall("file_history", request)}>
      {({ changed_count, read_count, entries, next_offset }) =>
        changed_count + read_count === 0 ? (
          <Empty title="No turn changed or read this file" />
        ) : (
          <>
            {!request.offset && (
              <p class="note" role="status">
                Changed in {count(changed_count, "turn")}, and only read in {read_count.toLocaleString("en")}.
                The latest is first.
              </p>
            )}
            {entries.map((entry) => (
              <Entry key={entry.id} entry={entry} request={request} />
            ))}
            {next_offset !== null &&
              (showsNextPage ? (
                <Page request={{ ...request, offset: next_offset }} />
              ) : (
                <LoadMore label="Older turns" onMore={() => setShowsNextPage(true)} />
              ))}
          </>
        )
      }
    </WhenLoaded>
  );
}

function Entry({ entry, request }: { entry: HistoryEntry; request: Request }): VNode {
  const { id, project, changed } = entry;
  const path = relativePath(entry.path, project);
  // A partial path can match several files, so an entry shows its own path if that differs from the requested
  // path.
  const isOtherFile = path !== relativePath(request.path, project);
  return (
    <article class="card file-turn">
      <a class="entry" href={address(["item", id])}>
        <b class="clamped verbatim" dir="auto">
          {entry.request}
        </b>
        {entry.outcome && <span class="clamped soft">{entry.outcome}</span>}
        <span class="row note">
          <span class={changed ? "tag good" : "tag"}>{changed ? "changed" : "read"}</span>
          {isOtherFile && <code>{path}</code>}
          <Time time={entry.timestamp} />
          {!request.project && <Project project={project} />}
          <Origin agent={entry.agent} branch={entry.branch} />
        </span>
      </a>
      <Collapsible kind="beneath" summary={changed ? "Changes" : "Reads"}>
        <ProjectContext.Provider value={project}>
          <Calls entry={entry} />
        </ProjectContext.Provider>
      </Collapsible>
    </article>
  );
}

/** Only this many calls of a turn start open, because each open call costs a request to the server. */
const MAX_OPENED_CALLS = 10;

function Calls({ entry: { id, path, changed } }: { entry: HistoryEntry }): VNode {
  return (
    <WhenLoaded loaded={useCall("file_calls", { id, path })}>
      {(rows) =>
        rows.map((row, index) => (
          <Call
            key={`${row.parts[0].id} ${row.parts[0].call_index}`}
            row={row}
            open={changed && index < MAX_OPENED_CALLS}
            onlyFile={path}
          />
        ))
      }
    </WhenLoaded>
  );
}
