import { lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { type ComponentChildren, h, type VNode } from "preact";
import { useContext, useMemo } from "preact/hooks";
import { groupConsecutive } from "../../core/lists.js";
import { isCode } from "../emphasis.js";
import { HistoryLink, InLinkContext, LinkedText, PathsContext, WebLink } from "./links.js";

// Renders Markdown by turning the parser's tokens directly into elements, never into an HTML string. So HTML
// in a message is shown as it was typed, and cannot run scripts or fetch anything.

/** The characters that a backslash escapes. Before any other character the backslash is kept, because it is
 *  more likely part of a Windows path or a regular expression. */
const ESCAPED_MARKUP = /[*_`|<>#~]/;
/** A line reference that an agent puts after a path, such as ":12", ":12:5" or "#L12-L20". */
const LINE_SUFFIX = /(?::\d+|#L\d+)[-:\dLC]{0,20}$/;

function renderTokens(tokens: readonly Token[] = []): ComponentChildren[] {
  const pieces = tokens.flatMap((token, index) =>
    renderToken(token as MarkedToken, tokens[index - 1]?.raw ?? "", tokens[index + 1]?.raw ?? ""),
  );
  // Neighbouring texts are joined, since a path such as `pkg/__init__.py` comes in several tokens.
  return groupConsecutive(pieces, (piece) => typeof piece === "string").map((run) =>
    typeof run[0] === "string" ? h(LinkedText, { text: run.join("") }) : run,
  );
}

function renderToken(token: MarkedToken, before: string, after: string): ComponentChildren {
  switch (token.type) {
    case "space":
      return null;
    case "heading":
      return h(`h${Math.min(6, token.depth + 2)}`, null, renderTokens(token.tokens));
    case "paragraph":
      return <p>{renderTokens(token.tokens)}</p>;
    case "blockquote":
      return <blockquote>{renderTokens(token.tokens)}</blockquote>;
    case "strong":
    case "em":
    case "del":
      return isCode(before, token.raw, after)
        ? renderWithMarkers(token)
        : h(token.type, null, renderTokens(token.tokens));
    case "br":
    case "hr":
      return h(token.type, null);
    case "code":
      return (
        <pre data-language={token.lang}>
          <code>
            <LinkedText text={token.text} />
          </code>
        </pre>
      );
    case "codespan":
      return (
        <code>
          <LinkedText text={token.text} />
        </code>
      );
    case "list":
      return h(
        token.ordered ? "ol" : "ul",
        { start: token.start || undefined },
        token.items.map((item) => h("li", null, renderTokens(item.tokens))),
      );
    case "table":
      return (
        <table>
          <thead>{tableRow("th", token.header)}</thead>
          <tbody>{token.rows.map((row) => tableRow("td", row))}</tbody>
        </table>
      );
    case "link":
      return <Link token={token} />;
    case "text":
      return token.tokens ? renderTokens(token.tokens) : token.text;
    case "escape":
      return ESCAPED_MARKUP.test(token.text) ? token.text : token.raw;
    case "html":
      return <span class="verbatim">{token.raw}</span>;
    default:
      return token.raw;
  }
}

/** Renders text that only looks like emphasis, keeping its `*`, `_` or `~` characters. */
function renderWithMarkers(token: Tokens.Strong | Tokens.Em | Tokens.Del): ComponentChildren {
  if (!/\s/.test(token.raw)) return token.raw;
  const marker = token.raw.slice(0, token.type === "strong" ? 2 : 1);
  return [marker, renderTokens(token.tokens), marker];
}

function tableRow(tag: "th" | "td", cells: readonly Tokens.TableCell[]): VNode {
  return <tr>{cells.map((cell) => h(tag, null, renderTokens(cell.tokens)))}</tr>;
}

/** Renders a link to a web address or to a known file. Files are included because Codex cites them as
 *  Markdown links. Any other link is shown as it was typed, because it may be code such as
 *  `handlers[name](event)`. */
function Link({ token }: { token: Tokens.Link }): VNode {
  const paths = useContext(PathsContext);
  const path = token.href.replace(LINE_SUFFIX, "");
  const label = <InLinkContext.Provider value={true}>{renderTokens(token.tokens)}</InLinkContext.Provider>;
  if (/^https?:\/\//i.test(token.href)) return <WebLink url={token.href}>{label}</WebLink>;
  return paths.includes(path) ? (
    <HistoryLink path={path}>{label}</HistoryLink>
  ) : (
    <LinkedText text={token.raw} />
  );
}

/** Matches 40 nested quotes or lists, or 80 markers of emphasis or links in a row. Such text is not real
 *  Markdown, and would overflow the parser's stack. */
const EXCESSIVE_NESTING = /^(?:[ \t]*(?:>|[-*+] |\d+[.)] )){40}|[*_~[]{80}/m;

export function Markdown({ text }: { text: string }): VNode {
  const content = useMemo(
    () =>
      EXCESSIVE_NESTING.test(text) ? (
        <p class="verbatim">{text}</p>
      ) : (
        renderTokens(lexer(text, { gfm: true, breaks: true }))
      ),
    [text],
  );
  return (
    <div class="markdown" dir="auto">
      {content}
    </div>
  );
}
