import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { hasToken, setToken } from "./api.js";
import { useOverview } from "./parts/basics.js";
import { address, go, type Route, setOptions } from "./route.js";

const THEME_STORAGE_KEY = "carryover-theme";

export function applyTheme(): void {
  document.documentElement.style.colorScheme = localStorage.getItem(THEME_STORAGE_KEY) ?? "";
}

function toggleTheme(): void {
  const savedTheme = localStorage.getItem(THEME_STORAGE_KEY);
  const isDark = savedTheme ? savedTheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem(THEME_STORAGE_KEY, isDark ? "light" : "dark");
  applyTheme();
}

/** Moves the focus: "/" jumps to the search box, and the arrow keys move from there through a list. */
function handleNavigationKey(event: KeyboardEvent, searchBox: HTMLInputElement): void {
  const next = nextFocus(event, searchBox);
  if (!next || event.isComposing) return;
  event.preventDefault();
  next.focus();
}

function nextFocus({ key, target }: KeyboardEvent, searchBox: HTMLInputElement): HTMLElement | undefined {
  const focused = target as HTMLElement;
  if (key === "/") return focused.matches("input, textarea, select") ? undefined : searchBox;
  const stops = [searchBox, ...document.querySelectorAll<HTMLElement>("a.entry")];
  const index = stops.indexOf(focused);
  if (index < 0) return undefined;
  if (key === "ArrowDown" || (key === "Enter" && focused === searchBox)) return stops[index + 1];
  return key === "ArrowUp" ? stops[index - 1] : undefined;
}

/** Renders the header and the footer that surround every view. */
export function Frame({ route, children }: { route: Route; children: ComponentChildren }): VNode {
  const { radio, space, read_only } = useOverview();
  const searchBox = useRef<HTMLInputElement>(null);
  const [section = ""] = route.path;
  useEffect(() => {
    const listener = (event: KeyboardEvent): unknown =>
      searchBox.current && handleNavigationKey(event, searchBox.current);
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
          ref={searchBox}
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
