import { type Fields, list } from "../core/fields.js";
import { sum } from "../core/lists.js";
import { ROLES } from "../core/types.js";
import { countRepeated, type Entry, entryTokens, isSystem, readEntries, tokensIn } from "./entries.js";
import { isSideRequest } from "./side-requests.js";

const KNOWN_ROLES: readonly unknown[] = [...ROLES, "developer", "function"];

/** A request for a chat completion. Nothing is hashed or counted until it is needed. */
export class Chat {
  #entries: Entry[] | undefined;

  /** `name` is the id of its conversation, if the client gave one. */
  private constructor(
    readonly body: Fields,
    readonly messages: readonly Fields[],
    readonly name: string | undefined,
  ) {}

  /** Undefined for a body that has no well-formed messages. What to say to that is left to the upstream. */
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

  /** The tokens of the tools, and of the schema that an answer must follow. */
  get toolTokens(): number {
    const { tools, functions, response_format } = this.body;
    return sum([tools, functions, response_format], (value) =>
      value ? countRepeated(JSON.stringify(value)) : 0,
    );
  }

  /** By our own tokenizer. */
  get tokens(): number {
    return this.toolTokens + tokensIn(this.messages.filter(isSystem)) + entryTokens(this.entries);
  }
}
