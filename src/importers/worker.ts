// The worker thread of a large import. It reads the files and computes their search terms, while the main
// thread writes to the archive.
import { once } from "node:events";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { describeFailure, findInputs, type InputSet } from "./inputs.js";
import { withPassages } from "./prepare.js";
import { readFile } from "./read-file.js";
import { MAX_PORTIONS_AHEAD, type Reply, type Work } from "./reading-thread.js";

const port = parentPort as MessagePort;
const { files, settings } = workerData as Work;

let unacknowledged = 0;
port.on("message", () => {
  unacknowledged -= 1;
});

async function send(reply: Reply): Promise<void> {
  port.postMessage(reply);
  unacknowledged += 1;
  while (unacknowledged >= MAX_PORTIONS_AHEAD) await once(port, "message");
}

/** The file that is open now. The inputs of one zip or database are consecutive, so each is opened only
 *  once. */
let opened: { file: string; found: InputSet } | undefined;

for (const { file, path, earlier } of files) {
  try {
    if (opened?.file !== file) {
      opened?.found.close();
      opened = { file, found: await findInputs(file) };
    }
    const input = opened.found.inputs.find((candidate) => candidate.path === path);
    if (!input) {
      const failure =
        opened.found.failures[0]?.error ?? "It changed while it was being read. Import it again.";
      await send({ failure });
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
