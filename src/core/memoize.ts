/** Caches up to `capacity` results of `compute`, and empties the cache when it is full. A hit is cheaper than
 *  in an LRU cache, and the hit rate is as good when a few keys make up most of the calls. */
export function memoize<Value>(capacity: number, compute: (key: string) => Value): (key: string) => Value {
  const results = new Map<string, Value>();
  return (key) => {
    let value = results.get(key);
    if (value === undefined) {
      if (results.size >= capacity) results.clear();
      value = compute(key);
      results.set(copyString(key), value);
    }
    return value;
  };
}

/** From this length on, a substring in V8 points into its source string. A shorter one is a copy already. */
const MIN_SHARED_SUBSTRING_LENGTH = 13;

/** Returns a copy of a string that is safe to keep for a long time. In V8, a substring can keep the whole
 *  source string from being garbage-collected. */
export function copyString(text: string): string {
  return text.length >= MIN_SHARED_SUBSTRING_LENGTH ? structuredClone(text) : text;
}
