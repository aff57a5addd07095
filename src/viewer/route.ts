import { useEffect, useState } from "preact/hooks";

// The viewer's router. A route is kept in the URL's fragment, such as "#/search?q=word". Browsers never send
// the fragment, so search queries stay out of the logs of proxies.

export interface Route {
  path: string[];
  options: Record<string, string | undefined>;
}

/** Builds the link to a route. Empty options are left out. */
export function address(path: readonly string[], options: Route["options"] = {}): string {
  const pairs = Object.entries(options).flatMap(([name, value]) => (value ? [[name, value]] : []));
  const query = pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : "";
  return `#/${path.map(encodeURIComponent).join("/")}${query}`;
}

function currentRoute(): Route {
  const [path = "", options] = location.hash.slice(2).split(/\?(.*)/);
  // Unlike decodeURIComponent, this does not throw on an address that was cut short.
  const decode = (part: string): string => new URLSearchParams(`p=${part}`).get("p") ?? "";
  return {
    path: path.split("/").filter(Boolean).map(decode),
    options: Object.fromEntries(new URLSearchParams(options)),
  };
}

/** Navigates to a route. With `replace`, the current route is replaced in the browser's history, so the Back
 *  button skips it. */
export function go(target: string, replace = false): void {
  history[replace ? "replaceState" : "pushState"](null, "", target);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** Changes options of the current route, without adding an entry to the browser's history. */
export function setOptions(changes: Route["options"]): void {
  const { path, options } = currentRoute();
  go(address(path, { ...options, ...changes }), true);
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const onHashChange = (): void => setRoute(currentRoute());
    addEventListener("hashchange", onHashChange);
    return () => removeEventListener("hashchange", onHashChange);
  }, []);
  return route;
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Carryover`;
  }, [title]);
}
