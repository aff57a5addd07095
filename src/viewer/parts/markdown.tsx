import { lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { type ComponentChildren, h, type VNode } from "preact";
import { useContext, useMemo } from "preact/hooks";
import { runs } from "../../core/lists.js";
import { isCode } from "../emphasis.js";
import { HistoryLink, InLinkContext, Linked, PathsContext, WebLink } from "./links.js";

// Tokens become elements directly, and never HTML. So markup in a message is shown as it was typed, and
// nothing in one can run or be fetched.

/** A backslash before anything else is more likely part of a Windows path or of a regular expression. */
const ESCAPED_MARKUP = /[*_`|<>#~]/;
/** How agents give a line after a path. */
const LINE_SUFFIX = /(?::\d+|#L\d+)[-:\dLC]{0,20}$/;

function elements(tokens: readonly Token[] = []): ComponentChildren[] {
  const pieces = tokens.flatMap((token, index) =>
    element(token as MarkedToken, tokens[index - 1]?.raw ?? "", tokens[index + 1]?.raw ?? ""),
  );
  // Neighbouring texts are joined, since a path such as `pkg/__init__.py` comes in several tokens.
  return runs(pieces, (piece) => typeof piece === "string").map((run) =>
    typeof run[0] === "string" ? h(Linked, { text: run.join("") }) : run,
  );
}

function element(token: MarkedToken, before: string, after: string): ComponentChildren {
  switch (token.type) {
    case "space":
      return null;
    case "heading":
      return h(`h${Math.min(6, token.depth + 2)}`, null, elements(token.tokens));
    case "paragraph":
      return <p>{elements(token.tokens)}</p>;
    case "blockquote":
      return <blockquote>{elements(token.tokens)}</blockquote>;
    case "strong":
    case "em":
    case "del":
      return isCode(before, token.raw, after)
        ? withMarks(token)
        : h(token.type, null, elements(token.tokens));
    case "br":
    case "hr":
      return h(token.type, null);
    case "code":
      return (
        <pre data-language={token.lang}>
          <code>
            <Linked text={token.text} />
          </code>
        </pre>
      );
    case "codespan":
      return (
        <code>
          <Linked text={token.text} />
        </code>
      );
    case "list":
      return h(
        token.ordered ? "ol" : "ul",
        { start: token.start || undefined },
        token.items.map((item) => h("li", null, elements(item.tokens))),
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
      return token.tokens ? elements(token.tokens) : token.text;
    case "escape":
      return ESCAPED_MARKUP.test(token.text) ? token.text : token.raw;
    case "html":
      return <span class="verbatim">{token.raw}</span>;
    default:
      return token.raw;
  }
}

function withMarks(token: Tokens.Strong | Tokens.Em | Tokens.Del): ComponentChildren {
  if (!/\s/.test(token.raw)) return token.raw;
  const marks = token.raw.slice(0, token.type === "strong" ? 2 : 1);
  return [marks, elements(token.tokens), marks];
}

function tableRow(tag: "th" | "td", cells: readonly Tokens.TableCell[]): VNode {
  return <tr>{cells.map((cell) => h(tag, null, elements(cell.tokens)))}</tr>;
}

/** Codex cites a file as a link to its path. What leads nowhere may be code, such as `handlers[name](event)`. */
function Link({ token }: { token: Tokens.Link }): VNode {
  const paths = useContext(PathsContext);
  const path = token.href.replace(LINE_SUFFIX, "");
  const label = <InLinkContext.Provider value={true}>{elements(token.tokens)}</InLinkContext.Provider>;
  if (/^https?:\/\//i.test(token.href)) return <WebLink url={token.href}>{label}</WebLink>;
  return paths.includes(path) ? <HistoryLink path={path}>{label}</HistoryLink> : <Linked text={token.raw} />;
}

/** Quotes or lists this deep are not Markdown, and would overflow the parser's stack. */
const TOO_DEEP = /^(?:[ \t]*(?:>|[-*+] |\d+[.)] )){40}|[*_~[]{80}/m;

export function Markdown({ text }: { text: string }): VNode {
  const content = useMemo(
    () =>
      TOO_DEEP.test(text) ? (
        <p class="verbatim">{text}</p>
      ) : (
        elements(lexer(text, { gfm: true, breaks: true }))
      ),
    [text],
  );
  return (
    <div class="markdown" dir="auto">
      {content}
    </div>
  );
}
