import { type Fields, list } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { ROLES } from "../core/types.js";
import { countTokensCached, type Entry, entryTokens, isSystem, readEntries, tokensIn } from "./entries.js";
import { isSideRequest } from "./side-requests.js";

const KNOWN_ROLES: readonly unknown[] = [...ROLES, "developer", "function"];

/** A parsed request for a chat completion. Its messages are hashed and counted only when that is needed. */
export class Chat {
  #entries: Entry[] | undefined;

  /** `name` is the conversation id from the `x-carryover-conversation` header, if the client sent one. */
  private constructor(
    readonly body: Fields,
    readonly messages: readonly Fields[],
    readonly name: string | undefined,
  ) {}

  /** Returns undefined if the body's messages are malformed. The proxy passes such a request on unchanged, so
   *  that the model's server reports the error. */
  static read(body: Fields, name: string | undefined): Chat | undefined {
    const messages = list(body.messages);
    const isWellFormed =
      messages.some((message) => !isSystem(message)) &&
      messages.length === (body.messages as unknown[]).length &&
      messages.every(({ role }) => KNOWN_ROLES.includes(role));
    return isWellFormed ? new Chat(body, messages, name) : undefined;
  }

  get model(): string {
    return typeof this.body.model === "string" ? this.body.model : "";
  }

  get entries(): readonly Entry[] {
    this.#entries ??= readEntries(this.messages, this.name);
    return this.#entries;
  }

  get isSideRequest(): boolean {
    return isSideRequest(this.messages);
  }

  /** The tokens of the tool definitions and of the response format's schema. */
  get toolTokens(): number {
    const { tools, functions, response_format } = this.body;
    return sum([tools, functions, response_format], (value) =>
      value ? countTokensCached(JSON.stringify(value)) : 0,
    );
  }

  /** The tokens of the whole request, as Carryover's tokenizer counts them. */
  get tokens(): number {
    return this.toolTokens + tokensIn(this.messages.filter(isSystem)) + entryTokens(this.entries);
  }
}
