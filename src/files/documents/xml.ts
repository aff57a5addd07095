import { Parser } from "htmlparser2";

/** An XML element. Its name has no namespace prefix, but the names of its attributes keep their prefixes. */
export interface Element {
  name: string;
  attributes: Record<string, string>;
  children: (Element | string)[];
}

export function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** Parses XML, and returns a nameless root element that holds the document. Entities that the document
 *  declares are not expanded. */
export function parseXml(source: string): Element {
  const root: Element = { name: "", attributes: {}, children: [] };
  const openElements = [root];
  const parser = new Parser(
    {
      onopentag(name, attributes) {
        const element = { name: localName(name), attributes, children: [] };
        openElements.at(-1)?.children.push(element);
        openElements.push(element);
      },
      ontext: (text) => openElements.at(-1)?.children.push(text),
      onclosetag: () => openElements.pop(),
    },
    { xmlMode: true },
  );
  parser.end(source);
  return root;
}

/** Returns an element's child elements, or only those with a given name. */
export function children(parent: Element | undefined, name?: string): Element[] {
  return (parent?.children ?? []).filter(
    (node): node is Element => typeof node !== "string" && (name === undefined || node.name === name),
  );
}

/** Follows a path of element names, taking the first child with each name. */
export function child(parent: Element | undefined, ...names: string[]): Element | undefined {
  return names.reduce((found, name) => children(found, name)[0], parent);
}

/** Returns the outermost descendants that have one of the given names. */
export function descendants(parent: Element | undefined, ...names: string[]): Element[] {
  return children(parent).flatMap((node) => (names.includes(node.name) ? node : descendants(node, ...names)));
}

/** Returns an attribute's value, ignoring the attribute's namespace prefix. */
export function attribute(element: Element | undefined, name: string): string | undefined {
  return Object.entries(element?.attributes ?? {}).find(([key]) => localName(key) === name)?.[1];
}

export function textOf(node: Element | string | undefined): string {
  return typeof node === "string" ? node : (node?.children.map(textOf).join("") ?? "");
}
