/** The keys and list indexes that lead to a value in a settings file. */
export type Path = readonly (string | number)[];

/** A language for settings files, such as JSON or TOML. An edit changes one value and preserves all other
 *  text. */
export interface Syntax {
  /** Parses a file's text. A syntax error is thrown with its line number. */
  parse(text: string): unknown;
  /** Returns the text with a value set, or removed if `value` is undefined. An index just past the end of a
   *  list appends to that list. */
  set(text: string, path: Path, value: unknown): string;
}
