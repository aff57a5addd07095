export type Path = readonly (string | number)[];

/** A language of settings files. An edit changes one value and leaves all other text as it is. */
export interface Syntax {
  /** Throws an error that names the line. */
  parse(text: string): unknown;
  /** Undefined removes the value. The index after a list's last item appends to it. */
  set(text: string, path: Path, value: unknown): string;
}
