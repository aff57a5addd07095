import { lexer, type MarkedToken, type Token } from "marked";
import { type ComponentChildren, h, type VNode } from "preact";
import { useMemo } from "preact/hooks";

// Tokens become elements directly, and never HTML. So markup in a message is shown as it was typed, and
// nothing in one can run or be fetched.

function elements(tokens: readonly Token[] = []): ComponentChildren[] {
  return tokens.map((token) => element(token as MarkedToken));
}

function element(token: MarkedToken): ComponentChildren {
  switch (token.type) {
    case "space":
      return null;
    case "heading":
      return h(`h${Math.min(6, token.depth + 2)}`, null, elements(token.tokens));
    case "paragraph":
      return <p>{elements(token.tokens)}</p>;
    case "blockquote":
    case "strong":
    case "em":
    case "del":
      return h(token.type, null, elements(token.tokens));
    case "br":
    case "hr":
      return h(token.type, null);
    case "code":
      return (
        <pre data-language={token.lang}>
          <code>{token.text}</code>
        </pre>
      );
    case "codespan":
      return <code>{token.text}</code>;
    case "list":
      return h(
        token.ordered ? "ol" : "ul",
        { start: token.start || undefined },
        token.items.map((item) => h("li", null, elements(item.tokens))),
      );
    case "table":
      return (
        <table>
          <thead>
            {h(
              "tr",
              null,
              token.header.map((cell) => h("th", null, elements(cell.tokens))),
            )}
          </thead>
          <tbody>
            {token.rows.map((row) =>
              h(
                "tr",
                null,
                row.map((cell) => h("td", null, elements(cell.tokens))),
              ),
            )}
          </tbody>
        </table>
      );
    case "link":
      return /^https?:\/\//i.test(token.href) ? (
        <a href={token.href} title={token.href} target="_blank" rel="noreferrer">
          {elements(token.tokens)}
        </a>
      ) : (
        token.raw
      );
    case "text":
      return token.tokens ? elements(token.tokens) : token.text;
    case "escape":
      return token.text;
    case "html":
      return <span class="verbatim">{token.raw}</span>;
    default:
      return token.raw;
  }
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
