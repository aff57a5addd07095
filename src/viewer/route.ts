import { useEffect, useState } from "preact/hooks";

// Each view's address is in the fragment, which a browser never sends: a query stays out of proxies' logs.

export interface Route {
  path: string[];
  options: Record<string, string | undefined>;
}

export function address(path: readonly string[], options: Route["options"] = {}): string {
  const given = Object.entries(options).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return `#/${path.map(encodeURIComponent).join("/")}${given.length > 0 ? `?${new URLSearchParams(given)}` : ""}`;
}

function current(): Route {
  const [path = "", options] = location.hash.slice(2).split(/\?(.*)/);
  // Unlike decodeURIComponent, this does not throw on an address that was cut short.
  const decode = (part: string): string => new URLSearchParams(`p=${part}`).get("p") ?? "";
  return {
    path: path.split("/").filter(Boolean).map(decode),
    options: Object.fromEntries(new URLSearchParams(options)),
  };
}

/** With `replace`, the Back button passes over the address that is left. */
export function go(target: string, replace = false): void {
  history[replace ? "replaceState" : "pushState"](null, "", target);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

export function setOptions(changes: Route["options"]): void {
  const { path, options } = current();
  go(address(path, { ...options, ...changes }), true);
}

export function useRoute(): Route {
  const [route, setRoute] = useState(current);
  useEffect(() => {
    const follow = (): void => setRoute(current());
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Carryover`;
  }, [title]);
}
