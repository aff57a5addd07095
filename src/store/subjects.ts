import type { Store } from "./store.js";
import type { Subject } from "./tables.js";

// A subject is a user who signs in through OAuth. A caller's space is known only once its subject has been
// looked up, so these functions see the subjects of all spaces.

export function findSubject(store: Store, issuer: string, subject: string): Promise<Subject | undefined> {
  return store.db
    .selectFrom("subjects")
    .selectAll()
    .where("issuer", "=", issuer)
    .where("subject", "=", subject)
    .executeTakeFirst();
}

export function allSubjects(store: Store): Promise<Subject[]> {
  return store.db.selectFrom("subjects").selectAll().orderBy("created_at").orderBy("subject").execute();
}

/** Adds a subject unless it exists already, which can happen when a new user's first two requests overlap. */
export async function addSubject(store: Store, row: Subject): Promise<void> {
  await store.db
    .insertInto("subjects")
    .values(row)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Adds the subject, or changes its space and its rights. */
export async function saveSubject(store: Store, row: Subject): Promise<void> {
  const { space, read_only, radio, llm } = row;
  await store.db
    .insertInto("subjects")
    .values(row)
    .onConflict((conflict) =>
      conflict.columns(["issuer", "subject"]).doUpdateSet({ space, read_only, radio, llm }),
    )
    .execute();
}

/** Returns whether any subject of a space has the right to call the LLM. */
export async function hasSubjectWithLlm(store: Store, space: string): Promise<boolean> {
  const query = store.db.selectFrom("subjects").select("subject").where("space", "=", space);
  return (await query.where("llm", "=", 1).executeTakeFirst()) !== undefined;
}
