import { render, type VNode } from "preact";
import { useEffect } from "preact/hooks";
import { ApiError, hasToken, setToken, useCall } from "./api.js";
import { applyTheme, Frame } from "./frame.js";
import { Empty, ErrorMessage, OverviewContext } from "./parts/basics.js";
import { address, type Route, useRoute } from "./route.js";
import { Conversation, Item } from "./views/conversation.js";
import { Facts } from "./views/facts.js";
import { Files } from "./views/files.js";
import { History } from "./views/history.js";
import { Mesh } from "./views/mesh.js";
import { Search } from "./views/search.js";
import { Sessions } from "./views/sessions.js";

/** The views, by the first segment of the route's path. */
const VIEWS = new Map<string, (route: Route) => VNode>(
  Object.entries({
    "": Sessions,
    search: Search,
    conversation: Conversation,
    item: Item,
    facts: Facts,
    files: Files,
    history: History,
    mesh: Mesh,
  }),
);

function SignIn({ onToken }: { onToken(): void }): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    setToken(String(new FormData(event.target as HTMLFormElement).get("token")).trim());
    onToken();
  };
  return (
    <Empty title="This memory needs a token">
      <p>
        Open the link that <code>carryover ui</code> prints, or give a token from{" "}
        <code>carryover token create</code>.
      </p>
      <form class="row" onSubmit={submit}>
        <input class="wide" name="token" type="password" aria-label="Token" autocomplete="off" required />
        <button type="submit" class="primary">
          Open
        </button>
      </form>
    </Empty>
  );
}

function App(): VNode {
  const route = useRoute();
  const { value, error, reload } = useCall("overview", {});
  const [section = "", id] = route.path;
  useEffect(() => scrollTo(0, 0), [section, id, route.options.path]);
  if (!value) {
    const needsToken = error instanceof ApiError && error.code === "unauthorized";
    return (
      <main>
        {needsToken && <SignIn onToken={reload} />}
        {(!needsToken || hasToken()) && <ErrorMessage error={error} />}
      </main>
    );
  }
  const View = VIEWS.get(section);
  return (
    <OverviewContext.Provider value={{ ...value, reload }}>
      <Frame route={route}>
        {View ? <View key={`${section} ${id}`} {...route} /> : <Empty title="Nothing is at this address" />}
      </Frame>
    </OverviewContext.Provider>
  );
}

/** Saves the token of a link that ends in "#token=…", and removes the token from the address bar. Returns
 *  whether there was a token. */
function saveTokenFromUrl(): boolean {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (!token) return false;
  setToken(token);
  history.replaceState(null, "", address([]));
  return true;
}

saveTokenFromUrl();
addEventListener("hashchange", () => saveTokenFromUrl() && location.reload());
applyTheme();
render(<App />, document.body.appendChild(document.createElement("div")));
