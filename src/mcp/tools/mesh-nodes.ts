import * as z from "zod";
import { defineTool, READS } from "../tool.js";

const textOrNull = z.string().nullable();
const numberOrNull = z.number().nullable();

export const meshNodes = defineTool({
  name: "mesh_nodes",
  title: "Show the mesh",
  description:
    "Show the radio link's state, its channels, how the last sends went, and the nodes heard. " +
    "Nodes choose their own names.",
  annotations: { ...READS, openWorldHint: true },
  needs: "radio",
  input: {},
  output: {
    link: z.object({
      state: z.string().describe("connecting, connected, disconnected or gave_way"),
      reason: textOrNull,
      node: textOrNull,
      airtime_seconds_used: z.number().describe("In the last hour"),
    }),
    channels: z.array(z.object({ index: z.int(), name: z.string() })),
    outbox: z.array(
      z.object({
        message_id: z.string(),
        to: textOrNull,
        channel: z.int(),
        timestamp: z.string(),
        status: z.string(),
        chunks: z.int(),
        reason: textOrNull,
      }),
    ),
    nodes: z.array(
      z.object({
        id: z.string(),
        long_name: textOrNull,
        short_name: textOrNull,
        last_heard: textOrNull,
        snr: numberOrNull,
        rssi: numberOrNull,
        hops: numberOrNull,
        latitude: numberOrNull,
        longitude: numberOrNull,
      }),
    ),
    note: z.string().optional(),
  },
  run: (memory) => memory.meshNodes(),
});
