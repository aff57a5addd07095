import { isAscii } from "node:buffer";
import { findEncoding, markedEncoding, textEncoding } from "../core/encoding.js";
import { countTokens } from "./tokens.js";

/** The legacy encodings to try for text that is not Unicode. If two fit equally well, the earlier wins. */
const CODE_PAGES =
  "windows-1252 shift_jis gbk windows-1251 windows-1250 euc-kr big5 euc-jp windows-1253 windows-1254 windows-1255 windows-1256 windows-1257 windows-874 koi8-r".split(
    " ",
  );
const SAMPLE_BYTES = 16_384;
/** A code page's cost is the number of tokens in a sample that is decoded with it. Each match of `SUSPICIOUS`
 *  adds this many tokens to that cost. */
const PENALTY_TOKENS = 4;
/** This many tokens are added to the cost of every code page but the first, so that the first wins a close
 *  contest. */
const NON_DEFAULT_TOKENS = 2;
/** Matches what text in the wrong code page tends to contain: invalid, control, half-width or private-use
 *  characters, a Latin letter next to a letter of another script, or three accented letters in a row. */
const SUSPICIOUS =
  /[\ufffd\x80-\x9f\uff61-\uff9f\p{Co}]|[a-z][^\p{sc=Latin}\P{L}]|[^\p{sc=Latin}\P{L}][a-z]|[À-ÿ]{3}/gu;
/** Matches a run of non-ASCII bytes, with up to 12 ASCII characters on either side of each byte. */
const NON_ASCII_RUN = /[ -~]{0,12}(?:[\x80-\xff][ -~]{0,12}){1,200}/g;
/** Matches the start of an XML or HTML file. */
const MARKUP_START = /^\s*<[\s\S]{0,1000}/;
/** Matches a declaration such as `charset="windows-1250"`, and captures the name. */
const DECLARED_ENCODING = /(?:encoding|charset) ?= ?["']?([\w-]+)/i;

export interface Encoding {
  name: string;
  /** A warning for the user, if some characters may have been decoded wrongly. */
  warning?: string;
}

/** Checks whether a stream of bytes is valid in one encoding. */
class EncodingValidator {
  #valid = true;
  readonly #decoder: InstanceType<typeof TextDecoder>;

  constructor(readonly name: string) {
    this.#decoder = new TextDecoder(name, { fatal: true });
  }

  push(bytes?: Buffer): void {
    try {
      if (this.#valid) this.#decoder.decode(bytes, { stream: bytes !== undefined });
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      this.#valid = false;
    }
  }

  /** Returns whether all the bytes were valid. An unfinished character at the end makes them invalid. */
  validToEnd(): boolean {
    this.push();
    return this.#valid;
  }
}

/** Detects a file's encoding. Pass the file's bytes to `push` in order, and then read `encoding`. */
export class EncodingDetector {
  #head: Buffer | undefined;
  /** The first runs of non-ASCII text, stored with one character for each byte. */
  #sample = "";
  readonly #utf8 = new EncodingValidator("utf-8");
  readonly #named: EncodingValidator | undefined;

  /** `named` is the standard name of the encoding that the caller says the file has. */
  constructor(named?: string) {
    this.#named = named === undefined ? undefined : new EncodingValidator(named);
  }

  push(bytes: Buffer): void {
    this.#head ??= bytes.subarray(0, 4096);
    this.#utf8.push(bytes);
    this.#named?.push(bytes);
    if (this.#sample.length < SAMPLE_BYTES && !isAscii(bytes))
      this.#sample += (bytes.toString("latin1").match(NON_ASCII_RUN) ?? []).slice(0, 500).join("\n");
  }

  get encoding(): Encoding {
    const head = this.#head ?? Buffer.alloc(0);
    if (this.#named) return this.#checkNamedEncoding(this.#named, markedEncoding(head));
    const unicodeEncoding = textEncoding(head);
    if (unicodeEncoding.startsWith("utf-16")) return { name: unicodeEncoding };
    if (this.#utf8.validToEnd()) return { name: "utf-8" };
    const sample = Buffer.from(this.#sample.slice(0, SAMPLE_BYTES), "latin1");
    const count = (pattern: RegExp): number => sample.toString().match(pattern)?.length ?? 0;
    // If most non-ASCII characters are valid UTF-8, the file is UTF-8 with some damage.
    if (count(/[\x80-\ufffc]/g) > count(/\ufffd/g))
      return { name: "utf-8", warning: "Some bytes are not valid UTF-8, and read as U+FFFD." };
    const markupStart = MARKUP_START.exec(head.toString("latin1"))?.[0] ?? "";
    const declared = DECLARED_ENCODING.exec(markupStart)?.[1]?.toLowerCase();
    const standard = declared && findEncoding(declared);
    if (standard && !standard.startsWith("utf")) return { name: standard };
    const name = guessCodePage(sample);
    return {
      name,
      warning: `The file is not Unicode, and was read as ${name}, which is a guess. If its letters look wrong, name its encoding, such as windows-1250.`,
    };
  }

  /** Returns the encoding that the caller named, unless the file's byte-order mark contradicts it. */
  #checkNamedEncoding(named: EncodingValidator, marked: string | undefined): Encoding {
    const { name } = named;
    if (marked && marked !== name)
      return {
        name: marked,
        warning: `The file's byte-order mark says ${marked}, so it was not read as ${name}.`,
      };
    if (!named.validToEnd())
      return { name, warning: `Some bytes are not valid ${name}, and read as U+FFFD.` };
    if (this.#utf8.validToEnd() && this.#sample && !name.startsWith("utf"))
      return {
        name,
        warning: `The file was read as ${name}, but looks like UTF-8. If its letters look wrong, name utf-8.`,
      };
    return { name };
  }
}

/** Returns the code page in which a sample reads most like language. The tokenizer serves as the language
 *  model, because text that is decoded with the wrong code page takes far more tokens. */
function guessCodePage(sample: Buffer): string {
  const costs = CODE_PAGES.map((name, index) => {
    const decoder = new TextDecoder(name);
    const text = decoder.decode(sample, { stream: true });
    const suspiciousCount = text.match(SUSPICIOUS)?.length ?? 0;
    return countTokens(text) + PENALTY_TOKENS * suspiciousCount + (index > 0 ? NON_DEFAULT_TOKENS : 0);
  });
  return CODE_PAGES[costs.indexOf(Math.min(...costs))] ?? "windows-1252";
}
