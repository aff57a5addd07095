import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { call, type Input, type Result, useAction, useCall } from "../api.js";
import { count } from "../format.js";
import { ErrorMessage, useOverview, WhenLoaded } from "./basics.js";

interface Props {
  /** The noun for the item in the dialog, such as "message". */
  what: string;
  target: Input<"forget">;
  onForgotten(): void;
}

/** Renders a button that erases one item, after the user has confirmed it in a dialog. */
export function Forget(props: Props): VNode | null {
  const [isDialogOpen, setDialogOpen] = useState(false);
  if (useOverview().read_only) return null;
  return (
    <>
      <button
        type="button"
        class="quiet forget"
        aria-label={`Forget this ${props.what}`}
        onClick={() => setDialogOpen(true)}
      >
        Forget
      </button>
      {isDialogOpen && <ConfirmDialog {...props} onClose={() => setDialogOpen(false)} />}
    </>
  );
}

/** Returns a list such as "3 messages and 1 fact", or an empty string if nothing is erased. */
export function describeErased({ messages, summaries, facts, files }: Result<"forget">): string {
  const parts = [
    count(messages, "message"),
    count(summaries, "summary", "summaries"),
    count(facts, "fact"),
    count(files, "file"),
  ];
  return new Intl.ListFormat("en").format(parts.filter((part) => !part.startsWith("0 ")));
}

function ConfirmDialog({ what, target, onForgotten, onClose }: Props & { onClose(): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction();
  const { reload } = useOverview();
  const dryRun = useCall("forget", { ...target, dry_run: true });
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
      <WhenLoaded loaded={dryRun}>
        {(result) => (
          <>
            <p>This erases {describeErased(result)}. It cannot be undone. These stay:</p>
            <ul class="note">
              {result.not_reached.map((line) => (
                <li key={line}>{line}</li>
              ))}
            </ul>
          </>
        )}
      </WhenLoaded>
      <ErrorMessage error={action.error} />
      <ConfirmButtons
        onKeep={() => dialog.current?.close()}
        onForget={dryRun.value && !action.busy ? () => action.run(forget) : undefined}
      />
    </dialog>
  );
}

/** Renders a dialog's two buttons. Without `onForget`, the button that erases is disabled. */
export function ConfirmButtons({
  onKeep,
  onForget,
}: {
  onKeep(): void;
  onForget?: (() => void) | undefined;
}): VNode {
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
