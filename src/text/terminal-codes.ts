const ESCAPE = "\u001b";
const BELL = "\u0007";
/** Matches the escape character, either itself or spelled out as in JSON text. */
const START = String.raw`(?:${ESCAPE}|(?<!\\)\\+u001[bB])`;
const COLOUR_OR_MOVE = String.raw`${START}(?:\[[0-?]{0,40}[@A-Za-z]|\(B)`;
const LINK_OR_TITLE = String.raw`${ESCAPE}\][^${BELL}${ESCAPE}\n]{0,2000}(?:${BELL}|${ESCAPE}\\)`;
const CODES = new RegExp(`${COLOUR_OR_MOVE}|${LINK_OR_TITLE}`, "g");

/** Removes the terminal escape sequences that colour text, move the cursor, or set a link or a title. */
export function withoutTerminalCodes(text: string): string {
  return text.includes(ESCAPE) || text.includes("\\u001") ? text.replace(CODES, "") : text;
}
