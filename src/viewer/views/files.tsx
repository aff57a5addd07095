import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { upload, useAction, useCall } from "../api.js";
import { brief, count, size } from "../format.js";
import { Empty, Failure, Fold, More, Show, Time, useOverview } from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { PagedText } from "../parts/paged-text.js";
import { address, go, type Route, useTitle } from "../route.js";

const PAGE = 100;

export function Files({ path: [, id], options }: Route): VNode {
  return id ? <OneFile id={id} line={Number(options.line) || undefined} /> : <AllFiles />;
}

function AllFiles(): VNode {
  const files = useCall("files", {});
  const [shown, setShown] = useState(PAGE);
  useTitle("Files");
  return (
    <>
      <h1>Files</h1>
      {!useOverview().read_only && <Drop />}
      <Show loaded={files}>
        {(all) => (
          <>
            {all.length === 0 && (
              <Empty title="No files yet">
                <p>The files that agents read through Carryover appear here.</p>
              </Empty>
            )}
            {all.slice(0, shown).map((it) => (
              <a key={it.file_id} class="card entry" href={address(["files", it.file_id])}>
                <b class="clamped">{it.name}</b>
                <span class="row note">
                  <span class="tag">{it.type}</span>
                  <span>{size(it.bytes)}</span>
                  <span>{brief(it.tokens)} tokens</span>
                  <Time time={it.timestamp} />
                </span>
              </a>
            ))}
            {all.length > shown && <More label="More files" onMore={() => setShown(shown + PAGE)} />}
          </>
        )}
      </Show>
    </>
  );
}

function Drop(): VNode {
  const action = useAction();
  const [text, setText] = useState("");
  const { reload } = useOverview();
  const send = (files: readonly File[]): void =>
    action.run(async () => {
      const ids: string[] = [];
      for (const file of files) ids.push((await upload(file.name, file)).file_id);
      reload();
      if (ids[0]) go(address(["files", ids[0]]));
    });
  // Anywhere on the page, since a browser would leave it for a file that is dropped beside the box.
  useEffect(() => {
    const listening = new AbortController();
    const take = (event: Event, data: DataTransfer | null): void => {
      if (!data?.files.length) return;
      event.preventDefault();
      send([...data.files]);
    };
    addEventListener("dragover", (event) => event.preventDefault(), listening);
    addEventListener("drop", (event) => take(event, event.dataTransfer), listening);
    addEventListener("paste", (event) => take(event, event.clipboardData), listening);
    return () => listening.abort();
  }, []);
  return (
    <div class="drop" aria-busy={action.busy}>
      <textarea
        aria-label="A document's text"
        rows={3}
        placeholder="Paste a document here, or drop a file on this page, to store and summarize it"
        value={text}
        onInput={({ currentTarget }) => setText(currentTarget.value)}
      />
      <div class="row">
        <input
          type="file"
          aria-label="Choose a file"
          onChange={({ currentTarget }) => send([...(currentTarget.files ?? [])])}
        />
        <button
          type="button"
          class="primary push"
          disabled={action.busy || !text.trim()}
          onClick={() => send([new File([text], "Pasted text")])}
        >
          {action.busy ? "Reading…" : "Summarize"}
        </button>
      </div>
      <Failure error={action.error} />
    </div>
  );
}

function OneFile({ id, line }: { id: string; line: number | undefined }): VNode {
  const file = useCall("file", { id });
  useTitle(file.value?.name ?? "File");
  return (
    <Show loaded={file}>
      {({ name, type, bytes, lines, tokens, summary, warnings }) => (
        <>
          <h1 class="clamped">{name}</h1>
          <div class="row note">
            <span class="tag">{type}</span>
            <span>{size(bytes)}</span>
            <span>{count(lines, "line")}</span>
            <span>{count(tokens, "token")}</span>
            <Forget what="file" target={{ id }} onForgotten={() => go(address(["files"]))} />
          </div>
          <h2 class="day">Summary</h2>
          <pre class="card">{summary}</pre>
          {warnings.map((it) => (
            <p key={it} class="note">
              {it}
            </p>
          ))}
          {lines > 0 && (
            <Fold
              kind="beneath"
              open={line !== undefined}
              summary={line ? `The text from line ${line}` : "The whole text"}
            >
              <PagedText id={id} start_line={line} />
            </Fold>
          )}
        </>
      )}
    </Show>
  );
}
