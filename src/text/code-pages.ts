import { isAscii } from "node:buffer";
import { findEncoding, markedEncoding, textEncoding } from "../core/encoding.js";
import { countTokens } from "./tokens.js";

/** Of equals, the first wins. */
const CODE_PAGES =
  "windows-1252 shift_jis gbk windows-1251 windows-1250 euc-kr big5 euc-jp windows-1253 windows-1254 windows-1255 windows-1256 windows-1257 windows-874 koi8-r".split(
    " ",
  );
const SAMPLE_BYTES = 16_384;
/** A sign that a reading is wrong costs as much as this many tokens. */
const FAULT_TOKENS = 4;

export interface Encoding {
  name: string;
  /** Why some of its letters may be wrong, if they may. */
  doubt?: string;
}

/** Is shown a file's bytes in order, and tells whether all are valid in an encoding. */
class Validator {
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

  /** A character that is begun and not finished counts against it too. */
  validToEnd(): boolean {
    this.push();
    return this.#valid;
  }
}

/** Is shown a file's bytes in order, and then tells their encoding. */
export class EncodingDetector {
  #head: Buffer | undefined;
  /** The first lines that are not plain ASCII, a byte to a character. */
  #sample = "";
  readonly #utf8 = new Validator("utf-8");
  readonly #named: Validator | undefined;

  /** `named` is the standard name of the encoding that the caller says the file has. */
  constructor(named?: string) {
    this.#named = named === undefined ? undefined : new Validator(named);
  }

  push(bytes: Buffer): void {
    this.#head ??= bytes.subarray(0, 4096);
    this.#utf8.push(bytes);
    this.#named?.push(bytes);
    if (this.#sample.length < SAMPLE_BYTES && !isAscii(bytes))
      this.#sample += (bytes.toString("latin1").match(/[ -~]{0,12}(?:[\x80-\xff][ -~]{0,12}){1,200}/g) ?? [])
        .slice(0, 500)
        .join("\n");
  }

  get encoding(): Encoding {
    const head = this.#head ?? Buffer.alloc(0);
    if (this.#named) return this.#checkNamed(this.#named, markedEncoding(head));
    const wide = textEncoding(head);
    if (wide.startsWith("utf-16")) return { name: wide };
    if (this.#utf8.validToEnd()) return { name: "utf-8" };
    const sample = Buffer.from(this.#sample.slice(0, SAMPLE_BYTES), "latin1");
    const count = (pattern: RegExp): number => sample.toString().match(pattern)?.length ?? 0;
    if (count(/[\x80-\ufffc]/g) > count(/\ufffd/g))
      return { name: "utf-8", doubt: "Some bytes are not valid UTF-8, and read as U+FFFD." };
    const declared = /(?:encoding|charset) ?= ?["']?([\w-]+)/i
      .exec(/^\s*<[\s\S]{0,1000}/.exec(head.toString("latin1"))?.[0] ?? "")?.[1]
      ?.toLowerCase();
    const standard = declared && findEncoding(declared);
    if (standard && !standard.startsWith("utf")) return { name: standard };
    const name = likeliest(sample);
    return {
      name,
      doubt: `The file is not Unicode, and was read as ${name}, which is a guess. If its letters look wrong, name its encoding, such as windows-1250.`,
    };
  }

  /** The caller's word holds, except against a byte-order mark. */
  #checkNamed(named: Validator, marked: string | undefined): Encoding {
    const { name } = named;
    if (marked && marked !== name)
      return {
        name: marked,
        doubt: `The file's byte-order mark says ${marked}, so it was not read as ${name}.`,
      };
    if (!named.validToEnd()) return { name, doubt: `Some bytes are not valid ${name}, and read as U+FFFD.` };
    if (this.#utf8.validToEnd() && this.#sample && !name.startsWith("utf"))
      return {
        name,
        doubt: `The file was read as ${name}, but looks like UTF-8. If its letters look wrong, name utf-8.`,
      };
    return { name };
  }
}

/** The tokenizer serves as a model of language: read in the wrong code page, text takes far more tokens. */
function likeliest(sample: Buffer): string {
  const costs = CODE_PAGES.map((name, index) => {
    const decoder = new TextDecoder(name);
    const text = decoder.decode(sample, { stream: true });
    const faults =
      text.match(
        /[\ufffd\x80-\x9f\uff61-\uff9f\p{Co}]|[a-z][^\p{sc=Latin}\P{L}]|[^\p{sc=Latin}\P{L}][a-z]|[À-ÿ]{3}/gu,
      )?.length ?? 0;
    return countTokens(text) + FAULT_TOKENS * faults + (index > 0 ? 2 : 0);
  });
  return CODE_PAGES[costs.indexOf(Math.min(...costs))] ?? "windows-1252";
}
