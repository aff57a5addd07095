// The thread on which a large import reads its files and finds their terms, while the main thread writes.
import { once } from "node:events";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { describeFailure, type Found, findInputs } from "./inputs.js";
import { withPassages } from "./prepare.js";
import { readFile } from "./read-file.js";
import { AHEAD, type Reply, type Work } from "./reading-thread.js";

const port = parentPort as MessagePort;
const { files, settings } = workerData as Work;

let unanswered = 0;
port.on("message", () => {
  unanswered -= 1;
});

async function send(reply: Reply): Promise<void> {
  port.postMessage(reply);
  unanswered += 1;
  while (unanswered >= AHEAD) await once(port, "message");
}

/** The inputs in one zip or database follow one another, so it is opened once. */
let opened: { file: string; found: Found } | undefined;

for (const { file, path, earlier } of files) {
  try {
    if (opened?.file !== file) {
      opened?.found.close();
      opened = { file, found: await findInputs(file) };
    }
    const input = opened.found.inputs.find((each) => each.path === path);
    if (!input) {
      await send({ failure: opened.found.failures[0]?.error ?? "It changed while it was being read." });
      continue;
    }
    for await (const portion of readFile(input, earlier, settings)) {
      if (portion.transcript) portion.transcript.segments = portion.transcript.segments.map(withPassages);
      await send({ portion });
    }
  } catch (error) {
    await send({ failure: describeFailure(error) });
  }
}
opened?.found.close();
