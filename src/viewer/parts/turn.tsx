import type { VNode } from "preact";
import type { MessageStep, ShownTurn } from "../../browse/steps.js";
import { Branch } from "./basics.js";
import { Message, MessageFrame, Speaker, Speech } from "./message.js";
import { Run } from "./run.js";

/** `at` is the position of the message that the address names. */
export function Turn({ turn, at }: { turn: ShownTurn; at: number | undefined }): VNode {
  const speaks = turn.steps.some((step) => step.kind !== "run" && step.message.position === at);
  const target = at === undefined ? undefined : { position: at, speaks };
  return (
    <section class="turn">
      {turn.steps.map((step) =>
        step.kind === "run" ? (
          <Run key={`run ${step.calls[0]?.parts[0].id}`} calls={step.calls} target={target} />
        ) : (
          <Said
            key={step.message.id}
            step={step}
            branches={turn.branches}
            target={step.message.position === at}
          />
        ),
      )}
    </section>
  );
}

function Said({ step, branches, target }: { step: MessageStep; branches: string[]; target: boolean }): VNode {
  const { kind, message } = step;
  if (kind === "aside") return <Message message={message} target={target} />;
  const fromAgent = message.role === "assistant";
  return (
    <MessageFrame
      message={message}
      kind={`${fromAgent ? "assistant" : "user"} ${kind}`}
      heading={headingOf(step, branches)}
      target={target}
    >
      <Speech message={message} />
    </MessageFrame>
  );
}

/** What an agent says on the way has no heading, so that the request and the outcome stand out. */
function headingOf({ kind, message }: MessageStep, branches: readonly string[]): VNode | undefined {
  if (kind === "prose" && !message.name && !message.untrusted) return undefined;
  if (kind === "refusal") return <b>User, stopping the call</b>;
  if (kind === "answer") return <b>User, answering</b>;
  return (
    <>
      <Speaker message={message} />
      {kind === "outcome" && <span class="tag good">outcome</span>}
      {kind === "request" && branches.map((branch) => <Branch key={branch} branch={branch} />)}
    </>
  );
}
