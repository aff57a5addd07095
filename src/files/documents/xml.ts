import { Parser } from "htmlparser2";

/** An element, named without its namespace's prefix. The names of its attributes keep theirs. */
export interface Element {
  name: string;
  attributes: Record<string, string>;
  children: (Element | string)[];
}

export function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** Returns an element that holds the document. No entity that the document declares is expanded. */
export function parseXml(source: string): Element {
  const root: Element = { name: "", attributes: {}, children: [] };
  const open = [root];
  const parser = new Parser(
    {
      onopentag(name, attributes) {
        const element = { name: localName(name), attributes, children: [] };
        open.at(-1)?.children.push(element);
        open.push(element);
      },
      ontext: (text) => open.at(-1)?.children.push(text),
      onclosetag: () => open.pop(),
    },
    { xmlMode: true },
  );
  parser.end(source);
  return root;
}

/** The elements directly under one: all of them, or those of a name. */
export function children(parent: Element | undefined, name?: string): Element[] {
  return (parent?.children ?? []).filter(
    (it): it is Element => typeof it !== "string" && (name === undefined || it.name === name),
  );
}

/** The element that is reached by taking the first child of each name in turn. */
export function child(parent: Element | undefined, ...names: string[]): Element | undefined {
  return names.reduce((found, name) => children(found, name)[0], parent);
}

/** The outermost elements of these names, at any depth. */
export function descendants(parent: Element | undefined, ...names: string[]): Element[] {
  return children(parent).flatMap((it) => (names.includes(it.name) ? it : descendants(it, ...names)));
}

/** An attribute's value, whatever its prefix. */
export function attribute(element: Element | undefined, name: string): string | undefined {
  return Object.entries(element?.attributes ?? {}).find(([key]) => localName(key) === name)?.[1];
}

export function textOf(node: Element | string | undefined): string {
  return typeof node === "string" ? node : (node?.children.map(textOf).join("") ?? "");
}
