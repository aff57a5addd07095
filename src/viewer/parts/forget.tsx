import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { call, type Input, type Result, useAction, useCall } from "../api.js";
import { count } from "../format.js";
import { Failure, Show, useOverview } from "./basics.js";

interface Props {
  what: string;
  target: Input<"forget">;
  onForgotten(): void;
}

export function Forget(props: Props): VNode | null {
  const [asking, setAsking] = useState(false);
  if (useOverview().read_only) return null;
  return (
    <>
      <button
        type="button"
        class="quiet forget"
        aria-label={`Forget this ${props.what}`}
        onClick={() => setAsking(true)}
      >
        Forget
      </button>
      {asking && <Question {...props} onClose={() => setAsking(false)} />}
    </>
  );
}

export function erased({ messages, summaries, facts, files }: Result<"forget">): string {
  const parts = [
    count(messages, "message"),
    count(summaries, "summary", "summaries"),
    count(facts, "fact"),
    count(files, "file"),
  ];
  return new Intl.ListFormat("en").format(parts.filter((it) => !it.startsWith("0 ")));
}

function Question({ what, target, onForgotten, onClose }: Props & { onClose(): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction();
  const { reload } = useOverview();
  const plan = useCall("forget", { ...target, dry_run: true });
  useEffect(() => dialog.current?.showModal(), []);
  const forget = async (): Promise<void> => {
    await call("forget", target);
    dialog.current?.close();
    reload();
    onForgotten();
  };
  return (
    <dialog ref={dialog} onClose={onClose} aria-label={`Forget this ${what}?`}>
      <h2>Forget this {what}?</h2>
      <Show loaded={plan}>
        {(it) => (
          <>
            <p>This erases {erased(it)}. It cannot be undone. These stay:</p>
            <ul class="note">
              {it.not_reached.map((line) => (
                <li key={line}>{line}</li>
              ))}
            </ul>
          </>
        )}
      </Show>
      <Failure error={action.error} />
      <Choice
        onKeep={() => dialog.current?.close()}
        onForget={plan.value && !action.busy ? () => action.run(forget) : undefined}
      />
    </dialog>
  );
}

/** Without `onForget`, its button is disabled. */
export function Choice({ onKeep, onForget }: { onKeep(): void; onForget?: (() => void) | undefined }): VNode {
  return (
    <div class="row end">
      <button type="button" onClick={onKeep}>
        Keep it
      </button>
      <button type="button" class="danger" disabled={!onForget} onClick={() => onForget?.()}>
        Forget for good
      </button>
    </div>
  );
}
