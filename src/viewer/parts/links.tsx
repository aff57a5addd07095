import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useMemo } from "preact/hooks";
import { findMentions, fullPath, relativePath } from "../../browse/paths.js";
import { address } from "../route.js";

/** The project of the content being shown. A path links to the file's history within that project. */
export const ProjectContext = createContext<string | null>(null);
/** The file paths to show as links. The server lists a path here if the text mentions it and an agent has
 *  read or changed the file. */
export const PathsContext = createContext<readonly string[]>([]);
/** Whether the text is inside a link's label, where it must not contain further links. */
export const InLinkContext = createContext(false);

export function HistoryLink({ path, children }: { path: string; children: ComponentChildren }): VNode {
  const project = useContext(ProjectContext) ?? undefined;
  return (
    <a class="path" href={address(["history"], { path, project })} title={`History of ${path}`}>
      {children}
    </a>
  );
}

/** Links a path from a tool call to the file's history. The default label is the path relative to the
 *  project's folder. */
export function ToolPath({ path, label }: { path: string; label?: string }): VNode {
  const project = useContext(ProjectContext);
  return <HistoryLink path={fullPath(path, project)}>{label ?? relativePath(path, project)}</HistoryLink>;
}

export function WebLink({ url, children }: { url: string; children: ComponentChildren }): VNode {
  return (
    <a href={url} title={url} target="_blank" rel="noreferrer">
      {children}
    </a>
  );
}

/** Shows a text unchanged, with its web addresses and known file paths turned into links. */
export function LinkedText({ text }: { text: string }): VNode {
  const paths = useContext(PathsContext);
  const inLink = useContext(InLinkContext);
  return <>{useMemo(() => (inLink ? text : withLinks(text, paths)), [text, paths, inLink])}</>;
}

function withLinks(fullText: string, paths: readonly string[]): ComponentChildren[] {
  const pieces: ComponentChildren[] = [];
  let copiedTo = 0;
  for (const { kind, text, start } of findMentions(fullText)) {
    if (kind === "path" && !paths.includes(text)) continue;
    pieces.push(
      fullText.slice(copiedTo, start),
      kind === "url" ? <WebLink url={text}>{text}</WebLink> : <HistoryLink path={text}>{text}</HistoryLink>,
    );
    copiedTo = start + text.length;
  }
  return [...pieces, fullText.slice(copiedTo)];
}
