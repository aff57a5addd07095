import * as z from "zod";
import { PermanentError } from "../../core/errors.js";
import { integer, label } from "../arguments.js";
import { ADDS, defineTool } from "../tool.js";

export const meshSend = defineTool({
  name: "mesh_send",
  title: "Send a mesh message",
  description:
    "Send a short text over a Meshtastic radio mesh, to one node or as a broadcast. Needs a radio.",
  annotations: { ...ADDS, openWorldHint: true },
  input: {
    text: z.string().min(1),
    // Not read leniently: an empty recipient taken for an absent one would broadcast a private message.
    to: z
      .preprocess(
        (value) => value ?? undefined,
        z.string().trim().min(1, "expected a node's id or name; leave it out to broadcast").optional(),
      )
      .describe("Node id or name; leave out to broadcast"),
    channel: integer(0, 7),
    wait_seconds: integer(0, 45).describe("How long to wait for an acknowledgement"),
    send_id: label().describe("Makes a retry safe: a repeat sends nothing"),
  },
  output: {
    message_id: z.string(),
    status: z.enum(["queued", "sent", "relayed", "delivered", "failed"]),
    chunks: z.int(),
    reason: z.string().nullable(),
  },
  run() {
    throw new PermanentError(
      "not_configured",
      "No radio is set up, so nothing was sent. A Meshtastic radio is named by mesh.url in config.yaml or by " +
        "CARRYOVER_MESH_URL, as tcp://HOST:4403, serial:///dev/ttyUSB0 or serial:COM3. This release has no " +
        "radio link to use it with.",
    );
  },
});
