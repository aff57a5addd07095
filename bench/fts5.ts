import Database from "better-sqlite3";
import { STOP_WORDS } from "../src/text/stop-words.js";

/** The baseline: SQLite's FTS5 with Porter stemming, any word but the stop words, ordered by BM25. */
export class Fts5 {
  readonly #database: Database.Database;
  readonly #insert: Database.Statement;
  readonly #select: Database.Statement;

  constructor(path = ":memory:") {
    this.#database = new Database(path);
    this.#database.exec(
      "create virtual table if not exists messages using fts5(source unindexed, content, tokenize=porter)",
    );
    this.#insert = this.#database.prepare("insert into messages values (?, ?)");
    this.#select = this.#database
      .prepare("select source from messages where messages match ? order by rank limit ?")
      .pluck();
  }

  add(messages: readonly { source: string; name?: string; content: string }[]): this {
    this.#database.transaction(() => {
      for (const { source, name, content } of messages)
        this.#insert.run(source, name ? `${name}: ${content}` : content);
    })();
    return this;
  }

  search(query: string, limit = 10): string[] {
    const words = new Set(
      query
        .toLowerCase()
        .replace(/['’]s\b/g, "")
        .match(/[\p{L}\p{N}']+/gu),
    );
    const kept = [...words].filter((word) => !STOP_WORDS.has(word));
    return kept.length > 0
      ? (this.#select.all(kept.map((word) => `"${word}"`).join(" OR "), limit) as string[])
      : [];
  }

  close(): void {
    this.#database.close();
  }
}
