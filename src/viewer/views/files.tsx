import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { upload, useAction, useCall } from "../api.js";
import { count, formatBytes, formatCompact } from "../format.js";
import {
  Collapsible,
  Empty,
  ErrorMessage,
  LoadMore,
  Time,
  useOverview,
  WhenLoaded,
} from "../parts/basics.js";
import { Forget } from "../parts/forget.js";
import { PagedText } from "../parts/paged-text.js";
import { address, go, type Route, useTitle } from "../route.js";

const PAGE_SIZE = 100;

export function Files({ path: [, id], options }: Route): VNode {
  return id ? <FileDetails id={id} line={Number(options.line) || undefined} /> : <AllFiles />;
}

function AllFiles(): VNode {
  const files = useCall("files", {});
  const [shownCount, setShownCount] = useState(PAGE_SIZE);
  useTitle("Files");
  return (
    <>
      <h1>Files</h1>
      {!useOverview().read_only && <UploadBox />}
      <WhenLoaded loaded={files}>
        {(storedFiles) => (
          <>
            {storedFiles.length === 0 && (
              <Empty title="No files yet">
                <p>The files that agents read through Carryover appear here.</p>
              </Empty>
            )}
            {storedFiles.slice(0, shownCount).map((file) => (
              <a key={file.file_id} class="card entry" href={address(["files", file.file_id])}>
                <b class="clamped">{file.name}</b>
                <span class="row note">
                  <span class="tag">{file.type}</span>
                  <span>{formatBytes(file.bytes)}</span>
                  <span>{formatCompact(file.tokens)} tokens</span>
                  <Time time={file.timestamp} />
                </span>
              </a>
            ))}
            {storedFiles.length > shownCount && (
              <LoadMore label="More files" onMore={() => setShownCount(shownCount + PAGE_SIZE)} />
            )}
          </>
        )}
      </WhenLoaded>
    </>
  );
}

function UploadBox(): VNode {
  const action = useAction();
  const [text, setText] = useState("");
  const { reload } = useOverview();
  const uploadFiles = (files: readonly File[]): void =>
    action.run(async () => {
      const ids: string[] = [];
      for (const file of files) ids.push((await upload(file.name, file)).file_id);
      reload();
      if (ids[0]) go(address(["files", ids[0]]));
    });
  // A drop is accepted anywhere on the page. Otherwise the browser would navigate to a file that is dropped
  // just outside the box.
  useEffect(() => {
    const listeners = new AbortController();
    const uploadFrom = (event: Event, data: DataTransfer | null): void => {
      if (!data?.files.length) return;
      event.preventDefault();
      uploadFiles([...data.files]);
    };
    addEventListener("dragover", (event) => event.preventDefault(), listeners);
    addEventListener("drop", (event) => uploadFrom(event, event.dataTransfer), listeners);
    addEventListener("paste", (event) => uploadFrom(event, event.clipboardData), listeners);
    return () => listeners.abort();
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
          onChange={({ currentTarget }) => uploadFiles([...(currentTarget.files ?? [])])}
        />
        <button
          type="button"
          class="primary push"
          disabled={action.busy || !text.trim()}
          onClick={() => uploadFiles([new File([text], "Pasted text")])}
        >
          {action.busy ? "Reading…" : "Summarize"}
        </button>
      </div>
      <ErrorMessage error={action.error} />
    </div>
  );
}

function FileDetails({ id, line }: { id: string; line: number | undefined }): VNode {
  const file = useCall("file", { id });
  useTitle(file.value?.name ?? "File");
  return (
    <WhenLoaded loaded={file}>
      {({ name, type, bytes, lines, tokens, summary, warnings }) => (
        <>
          <h1 class="clamped">{name}</h1>
          <div class="row note">
            <span class="tag">{type}</span>
            <span>{formatBytes(bytes)}</span>
            <span>{count(lines, "line")}</span>
            <span>{count(tokens, "token")}</span>
            <Forget what="file" target={{ id }} onForgotten={() => go(address(["files"]))} />
          </div>
          <h2 class="day">Summary</h2>
          <pre class="card">{summary}</pre>
          {warnings.map((warning) => (
            <p key={warning} class="note">
              {warning}
            </p>
          ))}
          {lines > 0 && (
            <Collapsible
              kind="beneath"
              open={line !== undefined}
              summary={line ? `The text from line ${line}` : "The whole text"}
            >
              <PagedText id={id} start_line={line} />
            </Collapsible>
          )}
        </>
      )}
    </WhenLoaded>
  );
}
