import type { Store } from "./store.js";
import type { Subject } from "./tables.js";

// A subject tells which space a caller is in, so these functions see the subjects of all spaces.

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

/** Does nothing if the subject is known, as it may be when two of its first requests overlap. */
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

/** Whether any subject of a space may spend on the LLM. */
export async function hasSubjectWithLlm(store: Store, space: string): Promise<boolean> {
  const query = store.db.selectFrom("subjects").select("subject").where("space", "=", space);
  return (await query.where("llm", "=", 1).executeTakeFirst()) !== undefined;
}
