import { type Compilable, CompiledQuery } from "kysely";
import type { Backend } from "./backend.js";
import type { Store } from "./store.js";

class Placeholder {
  constructor(readonly name: string) {}
}

/** Returns a function that runs a query. The query is compiled only once for each archive. Compiling takes
 *  longer than running most queries. `build` receives placeholders instead of the real values, so it may pass
 *  them to the query but must not inspect them. */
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
    const parameters = query.parameters.map((parameter) =>
      parameter instanceof Placeholder ? values[parameter.name] : parameter,
    );
    return (await store.db.executeQuery<Row>(CompiledQuery.raw(query.sql, parameters))).rows;
  };
}
