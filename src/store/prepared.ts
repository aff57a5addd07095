import { type Compilable, CompiledQuery } from "kysely";
import type { Backend } from "./backend.js";
import type { Store } from "./store.js";

class Placeholder {
  constructor(readonly name: string) {}
}

/** Builds a query once for each archive, since building one costs more than running most do. `build` is
 *  given placeholders for the values, so it may pass them to the query but not look at them. */
export function prepared<Values extends Record<string, unknown>, Row>(
  build: (store: Store, values: Values) => Compilable<Row>,
): (store: Store, values: Values) => Promise<Row[]> {
  const compiled = new WeakMap<Backend, CompiledQuery>();
  return async (store, values) => {
    let query = compiled.get(store.backend);
    if (!query) {
      const placeholders = Object.keys(values).map((name) => [name, new Placeholder(name)]);
      query = build(store, Object.fromEntries(placeholders)).compile();
      compiled.set(store.backend, query);
    }
    const parameters = query.parameters.map((each) =>
      each instanceof Placeholder ? values[each.name] : each,
    );
    return (await store.db.executeQuery<Row>(CompiledQuery.raw(query.sql, parameters))).rows;
  };
}
