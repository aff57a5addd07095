import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { call, type Input, useAction, useCall } from "../api.js";
import { count, formatDay } from "../format.js";
import { ErrorMessage, useOverview, WhenLoaded } from "./basics.js";
import { ConfirmButtons, describeErased } from "./forget.js";

type Scope = Omit<Input<"forget_many">, "dry_run">;

interface Props {
  /** The project that is selected when the dialog opens. */
  project: string | undefined;
  onForgotten(): void;
}

const MAX_LISTED_CONVERSATIONS = 8;
const DEBOUNCE_MS = 300;

/** Renders a button that opens a dialog for erasing a whole project or period. */
export function ForgetMany(props: Props): VNode | null {
  const [isDialogOpen, setDialogOpen] = useState(false);
  if (useOverview().read_only) return null;
  return (
    <>
      <button type="button" class="quiet" onClick={() => setDialogOpen(true)}>
        Forget many…
      </button>
      {isDialogOpen && <ConfirmDialog {...props} onClose={() => setDialogOpen(false)} />}
    </>
  );
}

function ConfirmDialog({ project, onForgotten, onClose }: Props & { onClose(): void }): VNode {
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
        <DryRun scope={scope} onKeep={close} onForgotten={done} />
      ) : (
        <>
          <p>Choose a project or a date to see what would go.</p>
          <ConfirmButtons onKeep={close} />
        </>
      )}
    </dialog>
  );
}

/** Shows what forgetting the scope would erase, and the buttons to confirm or cancel. */
function DryRun({
  scope,
  onKeep,
  onForgotten,
}: {
  scope: Scope;
  onKeep(): void;
  onForgotten(): void;
}): VNode {
  const action = useAction();
  const dryRun = useCall("forget_many", { ...scope, dry_run: true }, DEBOUNCE_MS);
  // The button that erases is enabled only once the dry run for the current scope is shown, so that the user
  // never erases anything unseen.
  const canForget = dryRun.value && describeErased(dryRun.value) && !dryRun.busy && !action.busy;
  const forget = (): void => action.run(() => call("forget_many", scope).then(onForgotten));
  return (
    <>
      <WhenLoaded loaded={dryRun}>
        {(result) =>
          describeErased(result) ? (
            <>
              <p>This erases {describeErased(result)}. It cannot be undone.</p>
              <ul>
                {result.affected.slice(0, MAX_LISTED_CONVERSATIONS).map((conversation) => (
                  <li key={conversation.conversation_id}>
                    {conversation.title ?? conversation.conversation_id}{" "}
                    <span class="note">
                      {count(conversation.messages, "message")}, {formatDay(conversation.last_message_at)}
                    </span>
                  </li>
                ))}
                {result.affected.length > MAX_LISTED_CONVERSATIONS && (
                  <li>and {count(result.affected.length - MAX_LISTED_CONVERSATIONS, "more conversation")}</li>
                )}
              </ul>
              <p>These stay:</p>
              <ul class="note">
                {result.not_reached.map((line) => (
                  <li key={line}>{line}</li>
                ))}
              </ul>
            </>
          ) : (
            <p>Nothing matches.</p>
          )
        }
      </WhenLoaded>
      <ErrorMessage error={action.error} />
      <ConfirmButtons onKeep={onKeep} onForget={canForget ? forget : undefined} />
    </>
  );
}
