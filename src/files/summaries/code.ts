import type { LRParser } from "@lezer/lr";
import { plural } from "../../text/fit.js";
import { type Describer, type Entry, fitOutline, lineFinder, sample, whole } from "./description.js";

const script = async (dialect: string): Promise<LRParser> =>
  (await import("@lezer/javascript")).parser.configure({ dialect });
const cpp = async (): Promise<LRParser> => (await import("@lezer/cpp")).parser;

/** Lezer's grammars are plain JavaScript and small, where tree-sitter's need an addon or megabytes of WebAssembly. */
const LANGUAGES: Record<string, [name: string, load: (source: string) => Promise<LRParser>]> = {
  typescript: ["TypeScript", (source) => script(/<\/\w+>|\/>/.test(source) ? "ts jsx" : "ts")],
  javascript: ["JavaScript", () => script("jsx")],
  python: ["Python", async () => (await import("@lezer/python")).parser],
  go: ["Go", async () => (await import("@lezer/go")).parser],
  rust: ["Rust", async () => (await import("@lezer/rust")).parser],
  java: ["Java", async () => (await import("@lezer/java")).parser],
  c: ["C", cpp],
  cpp: ["C++", cpp],
};

// The names of syntax nodes, over all those grammars.
const IMPORT = /^(?:Import(?:Declaration|Statement|Spec)|UseDeclaration|PreprocDirective)$/;
const TYPE =
  /^(?:(?:Class|Interface|Enum|TypeAlias|Namespace|AnnotationType)Declaration|(?:Class|Type|Namespace)Definition|TypeDecl|AliasDeclaration|(?:Struct|Enum|Union|Trait|Impl|Type|Mod)Item|(?:Struct|Class|Enum|Union)Specifier)$/;
const FUNCTION =
  /^(?:(?:Function|Method|Constructor|AmbientFunction)(?:Declaration|Definition|Decl|Item)|MacroItem)$/;
/** These are functions only where a parameter list follows the name, or a function is assigned to it. */
const MAYBE_FUNCTION = /^(?:Variable|Property|Field)?Declaration$/;
const ASSIGNED_FUNCTION =
  /^[^=({]+(?:\(|= ?(?:async )?(?:function\b|(?:<[^>]*>)?\([^)]*(?:\)\s*(?::|=>)|$)|\w+ =>))/;
const BODY =
  /^(?:Block|Body|CompoundStatement|\w+Body|(?:Field)?DeclarationList|Enum(?:erator|Variant)List)$/;
const MAX_CHARACTERS = 12_000_000;
/** With more syntax errors than both of these, it is not in the language. Macros cause many in good C. */
const [ERRORS_PER_LINE, ERRORS_PER_DECLARATION] = [0.5, 20];

export const describe: Describer = async (text, budget, type) => {
  const [source, [language, load] = ["C++", cpp] as const] = [
    await whole(text, MAX_CHARACTERS),
    LANGUAGES[type],
  ];
  const tree = (await load(source)).parse(source);
  const lineOf = lineFinder(source);
  const [imports, entries] = [new Set<string>(), [] as Entry[]];
  const enclosing: number[] = [];
  let [errors, types] = [0, 0];
  tree.iterate({ enter: (node) => void (node.type.isError && errors++) });

  tree.iterate({
    enter({ name, from, to, node }) {
      while (from >= (enclosing.at(-1) ?? Infinity)) enclosing.pop();
      const start = source.slice(from, Math.min(to, from + 400));
      if (IMPORT.test(name)) {
        const imported = /^#\s*(?!include|\s)/.test(start)
          ? undefined
          : (/["'<]([^"'>]+)["'>];?\s*$/.exec(source.slice(from, to)) ??
              /(?:from|import|use)(?: static)? ([\w.:*]+)/.exec(start))?.[1];
        if (imported) imports.add(imported.replace(/::$/, ""));
        return false;
      }
      const body =
        node.getChildren("Body")[0] ??
        [node.lastChild, node.lastChild?.prevSibling].find((child) => BODY.test(child?.name ?? ""));
      // In C a "TypeDefinition" is a typedef, and in TypeScript only a name.
      const isType =
        TYPE.test(name) &&
        (name === "TypeDefinition"
          ? start.startsWith("typedef")
          : !name.endsWith("Specifier") || Boolean(body));
      if (!isType && !FUNCTION.test(name) && !(MAYBE_FUNCTION.test(name) && ASSIGNED_FUNCTION.test(start)))
        return true;
      const exported = node.parent?.name === "ExportDeclaration" ? "export " : "";
      const head = start.slice(0, (body?.from ?? to) - from).replace(/^(?:@\w+(?:\([^)]*\))?\s+)+/, "");
      const signature = sample(
        exported +
          (body || name === "TypeDefinition" ? head : head.replace(/\s*(?:=>\s*[{(\n]|\{\s*\n)[\s\S]*/, "")),
        160,
      ).replace(/ ?[;:]$/, "");
      const indent = "  ".repeat(enclosing.length);
      const short =
        indent +
        sample(
          signature
            .replace(/^(?:(?:export|pub|public|private|static|async) )+/, "")
            .replace(/(?<!func )\(.*| = .*/, isType ? "" : "()"),
        );
      entries.push({
        line: lineOf(from + start.indexOf(head)),
        text: indent + signature,
        short,
        rank: isType ? 0 : 1 + Math.min(1, enclosing.length),
      });
      types += Number(isType);
      if (isType) enclosing.push(to);
      return isType && name !== "TypeDefinition";
    },
  });

  const lines = lineOf(source.length - 1);
  if (errors > ERRORS_PER_LINE * lines && errors > ERRORS_PER_DECLARATION * entries.length)
    throw new Error(`it has ${plural(errors, "syntax error")}`);
  const head = `${language}, ${plural(lines, "line")}: ${plural(types, "type")} and ${plural(entries.length - types, "function")}.`;
  const listed = imports.size > 0 ? `\nImports: ${sample([...imports].join(", "), budget)}` : "";
  if (entries.length === 0) throw new Error("it declares no type and no function");
  return { outline: fitOutline(head + listed, entries, budget) };
};
