/** Remembers up to `capacity` results, and starts afresh when full: cheaper per hit than keeping an
 *  order of use, and as good where a few keys make up most of the calls. */
export function memoize<Value>(capacity: number, compute: (key: string) => Value): (key: string) => Value {
  const results = new Map<string, Value>();
  return (key) => {
    let value = results.get(key);
    if (value === undefined) {
      if (results.size >= capacity) results.clear();
      value = compute(key);
      results.set(detached(key), value);
    }
    return value;
  };
}

/** A substring of more than twelve characters keeps the whole text that it was cut from alive. Its clone does not. */
export function detached(text: string): string {
  return text.length > 12 ? structuredClone(text) : text;
}
