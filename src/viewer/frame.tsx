import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { hasToken, setToken } from "./api.js";
import { useOverview } from "./parts/basics.js";
import { address, go, type Route, setOptions } from "./route.js";

const THEME = "carryover-theme";

export function applyTheme(): void {
  document.documentElement.style.colorScheme = localStorage.getItem(THEME) ?? "";
}

function toggleTheme(): void {
  const chosen = localStorage.getItem(THEME);
  const dark = chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem(THEME, dark ? "light" : "dark");
  applyTheme();
}

/** "/" goes to the search box, and the arrows go from there through a list. */
function steer(event: KeyboardEvent, box: HTMLInputElement): void {
  const from = event.target as HTMLElement;
  const stops = [box, ...document.querySelectorAll<HTMLElement>("a.entry")];
  const step = { ArrowDown: 1, ArrowUp: -1, ...(from === box && { Enter: 1 }) }[event.key];
  const typing = from.matches("input, textarea, select");
  const next =
    event.key === "/" && !typing ? box : step && stops.includes(from) && stops[stops.indexOf(from) + step];
  if (!next || event.isComposing) return;
  event.preventDefault();
  next.focus();
}

export function Frame({ route, children }: { route: Route; children: ComponentChildren }): VNode {
  const { radio, space, read_only } = useOverview();
  const box = useRef<HTMLInputElement>(null);
  const [section = ""] = route.path;
  useEffect(() => {
    const listener = (event: KeyboardEvent): unknown => box.current && steer(event, box.current);
    addEventListener("keydown", listener);
    return () => removeEventListener("keydown", listener);
  }, []);
  const links = [
    ["", "Sessions"],
    ["facts", "Facts"],
    ["files", "Files"],
    ...(radio ? [["mesh", "Mesh"]] : []),
  ];
  const search = (q: string): void =>
    location.hash.startsWith("#/search") ? setOptions({ q }) : go(address(["search"], { q }));
  const signOut = (): void => {
    setToken(undefined);
    location.reload();
  };
  return (
    <>
      <header class="top">
        <a class="brand" href={address([])}>
          <img src="icon.svg" alt="" width={24} height={24} />
          <span>Carryover</span>
        </a>
        <input
          ref={box}
          type="search"
          aria-label="Search the memory"
          placeholder="Search the memory"
          aria-keyshortcuts="/"
          value={section === "search" ? (route.options.q ?? "") : ""}
          onInput={({ currentTarget }) => search(currentTarget.value)}
        />
        <nav aria-label="Sections">
          {links.map(([name = "", text]) => (
            <a key={name} href={address([name])} aria-current={name === section && "page"}>
              {text}
            </a>
          ))}
          <button
            type="button"
            class="quiet theme"
            aria-label="Light or dark"
            title="Light or dark"
            onClick={toggleTheme}
          />
        </nav>
      </header>
      <main>{children}</main>
      <footer class="row note">
        <span>
          Space: {space}
          {read_only && " (read only)"}
        </span>
        {hasToken() && (
          <button type="button" class="quiet" onClick={signOut}>
            Sign out
          </button>
        )}
      </footer>
    </>
  );
}
