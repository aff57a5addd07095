import type { VNode } from "preact";
import type { MessageStep, ShownTurn } from "../../browse/steps.js";
import { Branch } from "./basics.js";
import { Message, MessageFrame, MessageText, Speaker } from "./message.js";
import { Run } from "./run.js";

/** Shows a turn: a user's request and all that the agent did in answer. `targetPosition` is the position of
 *  the message that the URL points to. */
export function Turn({
  turn,
  targetPosition,
}: {
  turn: ShownTurn;
  targetPosition: number | undefined;
}): VNode {
  const hasOwnStep = turn.steps.some(
    (step) => step.kind !== "run" && step.message.position === targetPosition,
  );
  const target = targetPosition === undefined ? undefined : { position: targetPosition, hasOwnStep };
  return (
    <section class="turn">
      {turn.steps.map((step) =>
        step.kind === "run" ? (
          <Run key={`run ${step.calls[0]?.parts[0].id}`} calls={step.calls} target={target} />
        ) : (
          <MessageStepView
            key={step.message.id}
            step={step}
            branches={turn.branches}
            target={step.message.position === targetPosition}
          />
        ),
      )}
    </section>
  );
}

function MessageStepView({
  step,
  branches,
  target,
}: {
  step: MessageStep;
  branches: string[];
  target: boolean;
}): VNode {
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
      <MessageText message={message} />
    </MessageFrame>
  );
}

/** Returns a message's heading. The agent's commentary between tool calls has none, so that the request and
 *  the outcome stand out. */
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
