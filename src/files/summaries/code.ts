import type { LRParser } from "@lezer/lr";
import { plural } from "../../text/fit.js";
import { type Describer, type Entry, fitOutline, lineFinder, preview, readAll } from "./description.js";

/** Loads the JavaScript grammar with extensions such as "ts" and "jsx". */
const loadJavaScript = async (dialect: string): Promise<LRParser> =>
  (await import("@lezer/javascript")).parser.configure({ dialect });
const loadCpp = async (): Promise<LRParser> => (await import("@lezer/cpp")).parser;

/** The display name and the parser of each language. Lezer's grammars are small and plain JavaScript, whereas
 *  tree-sitter's need a native addon or megabytes of WebAssembly. */
const LANGUAGES: Record<string, [name: string, load: (source: string) => Promise<LRParser>]> = {
  typescript: ["TypeScript", (source) => loadJavaScript(/<\/\w+>|\/>/.test(source) ? "ts jsx" : "ts")],
  javascript: ["JavaScript", () => loadJavaScript("jsx")],
  python: ["Python", async () => (await import("@lezer/python")).parser],
  go: ["Go", async () => (await import("@lezer/go")).parser],
  rust: ["Rust", async () => (await import("@lezer/rust")).parser],
  java: ["Java", async () => (await import("@lezer/java")).parser],
  c: ["C", loadCpp],
  cpp: ["C++", loadCpp],
};

// These patterns match the names of syntax nodes in all of the grammars above.
const IMPORT = /^(?:Import(?:Declaration|Statement|Spec)|UseDeclaration|PreprocDirective)$/;
const TYPE =
  /^(?:(?:Class|Interface|Enum|TypeAlias|Namespace|AnnotationType)Declaration|(?:Class|Type|Namespace)Definition|TypeDecl|AliasDeclaration|(?:Struct|Enum|Union|Trait|Impl|Type|Mod)Item|(?:Struct|Class|Enum|Union)Specifier)$/;
const FUNCTION =
  /^(?:(?:Function|Method|Constructor|AmbientFunction)(?:Declaration|Definition|Decl|Item)|MacroItem)$/;
/** Matches the declarations that are functions only if their text matches `ASSIGNED_FUNCTION`. */
const MAYBE_FUNCTION = /^(?:Variable|Property|Field)?Declaration$/;
/** Matches a name that is followed by a parameter list, or to which a function is assigned. */
const ASSIGNED_FUNCTION =
  /^[^=({]+(?:\(|= ?(?:async )?(?:function\b|(?:<[^>]*>)?\([^)]*(?:\)\s*(?::|=>)|$)|\w+ =>))/;
const BODY =
  /^(?:Block|Body|CompoundStatement|\w+Body|(?:Field)?DeclarationList|Enum(?:erator|Variant)List)$/;
const MAX_CHARACTERS = 12_000_000;
/** A file is taken to be in another language if its syntax errors exceed both of the next two limits. The
 *  limits are generous, because macros cause many errors in valid C. */
const MAX_ERRORS_PER_LINE = 0.5;
const MAX_ERRORS_PER_DECLARATION = 20;
const SIGNATURE_CHARACTERS = 160;
/** Matches a preprocessor directive other than `#include`. */
const OTHER_DIRECTIVE = /^#\s*(?!include|\s)/;
/** Captures the module at the end of `import x from "module"` or `#include <module>`. */
const QUOTED_MODULE = /["'<]([^"'>]+)["'>];?\s*$/;
/** Captures the module in `import a.b`, `from a import b` or `use a::b`. */
const UNQUOTED_MODULE = /(?:from|import|use)(?: static)? ([\w.:*]+)/;
const DECORATORS = /^(?:@\w+(?:\([^)]*\))?\s+)+/;
/** Matches from the start of a function's body to the end of the text. */
const INLINE_BODY = /\s*(?:=>\s*[{(\n]|\{\s*\n)[\s\S]*/;
const MODIFIERS = /^(?:(?:export|pub|public|private|static|async) )+/;
/** Matches from a parameter list or an assignment to the end of a signature, but not Go's receiver. */
const PARAMETERS = /(?<!func )\(.*| = .*/;

/** Outlines source code: its imports, and the signatures of its types and functions. */
export const describe: Describer = async (text, budget, type) => {
  const source = await readAll(text, MAX_CHARACTERS);
  const [language, load] = LANGUAGES[type] ?? (["C++", loadCpp] as const);
  const tree = (await load(source)).parse(source);
  const lineOf = lineFinder(source);
  const imports = new Set<string>();
  const entries: Entry[] = [];
  /** The end offsets of the types that enclose the current node. */
  const enclosingTypeEnds: number[] = [];
  let errorCount = 0;
  let typeCount = 0;
  tree.iterate({ enter: (node) => void (node.type.isError && errorCount++) });

  tree.iterate({
    enter({ name, from, to, node }) {
      while (from >= (enclosingTypeEnds.at(-1) ?? Infinity)) enclosingTypeEnds.pop();
      const nodeText = source.slice(from, Math.min(to, from + 400));
      if (IMPORT.test(name)) {
        if (OTHER_DIRECTIVE.test(nodeText)) return false;
        const imported = (QUOTED_MODULE.exec(source.slice(from, to)) ?? UNQUOTED_MODULE.exec(nodeText))?.[1];
        if (imported) imports.add(imported.replace(/::$/, ""));
        return false;
      }
      const body =
        node.getChildren("Body")[0] ??
        [node.lastChild, node.lastChild?.prevSibling].find((child) => BODY.test(child?.name ?? ""));
      // A "TypeDefinition" node is a whole typedef in C, but only a type's name in TypeScript.
      const isType =
        TYPE.test(name) &&
        (name === "TypeDefinition"
          ? nodeText.startsWith("typedef")
          : !name.endsWith("Specifier") || Boolean(body));
      if (!isType && !FUNCTION.test(name) && !(MAYBE_FUNCTION.test(name) && ASSIGNED_FUNCTION.test(nodeText)))
        return true;
      const exported = node.parent?.name === "ExportDeclaration" ? "export " : "";
      const declaration = nodeText.slice(0, (body?.from ?? to) - from).replace(DECORATORS, "");
      const withoutBody =
        body || name === "TypeDefinition" ? declaration : declaration.replace(INLINE_BODY, "");
      const signature = preview(exported + withoutBody, SIGNATURE_CHARACTERS).replace(/ ?[;:]$/, "");
      const indent = "  ".repeat(enclosingTypeEnds.length);
      const short =
        indent + preview(signature.replace(MODIFIERS, "").replace(PARAMETERS, isType ? "" : "()"));
      entries.push({
        line: lineOf(from + nodeText.indexOf(declaration)),
        text: indent + signature,
        short,
        rank: isType ? 0 : 1 + Math.min(1, enclosingTypeEnds.length),
      });
      typeCount += Number(isType);
      if (isType) enclosingTypeEnds.push(to);
      return isType && name !== "TypeDefinition";
    },
  });

  const lines = lineOf(source.length - 1);
  if (errorCount > MAX_ERRORS_PER_LINE * lines && errorCount > MAX_ERRORS_PER_DECLARATION * entries.length)
    throw new Error(`it has ${plural(errorCount, "syntax error")}`);
  const head = `${language}, ${plural(lines, "line")}: ${plural(typeCount, "type")} and ${plural(entries.length - typeCount, "function")}.`;
  const importsLine = imports.size > 0 ? `\nImports: ${preview([...imports].join(", "), budget)}` : "";
  if (entries.length === 0) throw new Error("it declares no type and no function");
  return { outline: fitOutline(head + importsLine, entries, budget) };
};
