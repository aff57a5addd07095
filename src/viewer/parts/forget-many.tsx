import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { call, type Input, useAction, useCall } from "../api.js";
import { count, day } from "../format.js";
import { Failure, Show, useOverview } from "./basics.js";
import { Choice, erased } from "./forget.js";

type Scope = Omit<Input<"forget_many">, "dry_run">;

interface Props {
  /** The project that is chosen at first. */
  project: string | undefined;
  onForgotten(): void;
}

const LISTED_CONVERSATIONS = 8;
const TYPING_MILLISECONDS = 300;

export function ForgetMany(props: Props): VNode | null {
  const [asking, setAsking] = useState(false);
  if (useOverview().read_only) return null;
  return (
    <>
      <button type="button" class="quiet" onClick={() => setAsking(true)}>
        Forget many…
      </button>
      {asking && <Question {...props} onClose={() => setAsking(false)} />}
    </>
  );
}

function Question({ project, onForgotten, onClose }: Props & { onClose(): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const { projects, reload } = useOverview();
  const [scope, setScope] = useState<Scope>({ project });
  useEffect(() => dialog.current?.showModal(), []);
  const close = (): void => dialog.current?.close();
  const change = (name: keyof Scope, value: string): void =>
    setScope({ ...scope, [name]: value || undefined });
  const dateField = (name: "after" | "before", text: string): VNode => (
    <label>
      {text} <input type="date" onInput={(event) => change(name, event.currentTarget.value)} />
    </label>
  );
  const done = (): void => {
    close();
    reload();
    onForgotten();
  };
  return (
    <dialog ref={dialog} onClose={onClose} aria-label="Forget a project or a period">
      <h2>Forget a project or a period</h2>
      <div class="row">
        <select
          aria-label="Project to forget"
          value={scope.project ?? ""}
          onInput={(event) => change("project", event.currentTarget.value)}
        >
          <option value="">All projects</option>
          {projects.map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
        {dateField("after", "From")}
        {dateField("before", "Before")}
      </div>
      {Object.values(scope).some(Boolean) ? (
        <Plan scope={scope} onKeep={close} onForgotten={done} />
      ) : (
        <>
          <p>Choose a project or a date to see what would go.</p>
          <Choice onKeep={close} />
        </>
      )}
    </dialog>
  );
}

function Plan({ scope, onKeep, onForgotten }: { scope: Scope; onKeep(): void; onForgotten(): void }): VNode {
  const action = useAction();
  const plan = useCall("forget_many", { ...scope, dry_run: true }, TYPING_MILLISECONDS);
  // Only what has been shown can be forgotten.
  const isReady = plan.value && erased(plan.value) && !plan.busy && !action.busy;
  const forget = (): void => action.run(() => call("forget_many", scope).then(onForgotten));
  return (
    <>
      <Show loaded={plan}>
        {(it) =>
          erased(it) ? (
            <>
              <p>This erases {erased(it)}. It cannot be undone.</p>
              <ul>
                {it.affected.slice(0, LISTED_CONVERSATIONS).map((each) => (
                  <li key={each.conversation_id}>
                    {each.title ?? each.conversation_id}{" "}
                    <span class="note">
                      {count(each.messages, "message")}, {day(each.last_message_at)}
                    </span>
                  </li>
                ))}
                {it.affected.length > LISTED_CONVERSATIONS && (
                  <li>and {count(it.affected.length - LISTED_CONVERSATIONS, "more conversation")}</li>
                )}
              </ul>
              <p>These stay:</p>
              <ul class="note">
                {it.not_reached.map((line) => (
                  <li key={line}>{line}</li>
                ))}
              </ul>
            </>
          ) : (
            <p>Nothing matches.</p>
          )
        }
      </Show>
      <Failure error={action.error} />
      <Choice onKeep={onKeep} onForget={isReady ? forget : undefined} />
    </>
  );
}
