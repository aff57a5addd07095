import type { Store } from "./store.js";
import type { Spending } from "./tables.js";

type Amounts = Omit<Spending, "space" | "day">;

/** Returns each space's LLM usage on a UTC day. */
export function spendingOn(store: Store, day: string): Promise<Spending[]> {
  return store.db.selectFrom("spending").selectAll().where("day", "=", day).execute();
}

export async function addSpending(store: Store, day: string, added: Amounts): Promise<void> {
  await store.db
    .insertInto("spending")
    .values({ day, space: store.space, ...added })
    .onConflict((conflict) =>
      conflict.columns(["day", "space"]).doUpdateSet((eb) => ({
        calls: eb("spending.calls", "+", added.calls),
        input_tokens: eb("spending.input_tokens", "+", added.input_tokens),
        output_tokens: eb("spending.output_tokens", "+", added.output_tokens),
      })),
    )
    .execute();
}
