import * as z from "zod";
import { integer, label } from "../arguments.js";
import { ADDS, defineTool } from "../tool.js";

export const meshSend = defineTool({
  name: "mesh_send",
  title: "Send a mesh message",
  description:
    "Send a short text over a Meshtastic radio mesh, to one node or as a broadcast. " +
    "Only the status delivered means that it arrived. Needs a radio.",
  annotations: { ...ADDS, openWorldHint: true },
  input: {
    text: z.string().min(1).describe("The message; a long one is split"),
    // Unlike other arguments, this one refuses "". Treating an empty string as left out would broadcast a
    // private message.
    to: z
      .preprocess(
        (value) => value ?? undefined,
        z.string().trim().min(1, "expected a node's id or name; leave it out to broadcast").optional(),
      )
      .describe("Node id or name; leave out to broadcast"),
    channel: integer(0, 7).describe("The channel's index"),
    wait_seconds: integer(0, 45).describe("The wait for an acknowledgement; default 10"),
    send_id: label().describe("Makes a retry safe: a repeat sends nothing and reports the state"),
  },
  output: {
    message_id: z.string(),
    status: z.enum(["queued", "sent", "relayed", "delivered", "failed"]),
    chunks: z.int(),
    reason: z.string().nullable(),
    warnings: z.array(z.string()),
  },
  run: (memory, request, { signal }) => memory.meshSend(request, signal),
});
