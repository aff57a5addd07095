import * as z from "zod";
import { address } from "./llm.js";

const MESH_URL = /^(?:tcp:\/\/(?:[\w.-]+|\[[\da-f:]+\])(?::(?:[1-5]?\d{1,4}|6[0-5]\d{3}))?\/?|serial:\S.*)$/i;

export const meshSettings = {
  mesh: z
    .strictObject({
      url: z
        .string()
        .regex(MESH_URL, "expected tcp://HOST:4403, serial:///dev/ttyUSB0 or serial:COM3")
        .optional()
        .describe("The Meshtastic radio. `CARRYOVER_MESH_URL` overrides it."),
      max_chunks: z
        .int()
        .min(1)
        .max(20)
        .default(5)
        .describe("The most packets of 200 bytes that one message may take."),
      airtime_seconds: z
        .number()
        .min(0)
        .default(180)
        .describe("The most time on air in an hour. Where the law allows 1%, set 36."),
      expiry_minutes: z.number().min(0.01).default(60).describe("How long a message waits for the radio."),
      ack_seconds: z
        .number()
        .min(1)
        .default(30)
        .describe("How long an acknowledgement is waited for before a packet is sent again."),
      bot: z
        .strictObject({
          enabled: z.boolean().default(false).describe("Whether servers answer people on the mesh."),
          name: z
            .string()
            .regex(/^[^\s@].{0,29}$/, "expected up to 30 characters, without the @")
            .default("carryover")
            .describe("What it is mentioned by, after an @."),
          owner: z.string().min(1).max(60).optional().describe("Who runs it, which it tells people."),
          system_prompt: z
            .string()
            .default(
              "You answer people on a slow text radio. Be brief: one or two short sentences of plain text. Never invent facts or forecasts.",
            )
            .describe("What the LLM is told."),
          channels: z
            .array(z.int().min(0).max(7))
            .optional()
            .describe("The channels on which it answers mentions. Unset: all."),
          min_delay_seconds: z
            .number()
            .min(0)
            .default(2.2)
            .describe("The least that it waits before it answers."),
          max_delay_seconds: z.number().min(0).default(3).describe("The most."),
          max_messages: z.int().min(1).max(9).default(2).describe("The most messages in an answer."),
          max_characters: z.int().min(40).max(200).default(150).describe("The most characters in each."),
          recent_messages: z
            .int()
            .min(2)
            .max(100)
            .default(8)
            .describe(
              "How many of a person's latest messages and answers the LLM sees word for word. Older ones are summarized.",
            ),
          cooldown_seconds: z
            .number()
            .min(0)
            .default(2)
            .describe(
              "A message this soon after its sender's last is ignored, as is one whose sender is still owed an answer.",
            ),
          sender_hourly_cap: z
            .int()
            .min(0)
            .default(30)
            .describe("The most answers to one sender in an hour."),
          hourly_cap: z.int().min(0).default(60).describe("The most answers to everyone in an hour."),
        })
        .prefault({}),
      weather: z
        .strictObject({
          place: z.string().min(1).optional().describe("For a sender who names none and has no position."),
          forecast_url: address()
            .default("https://api.open-meteo.com/v1/forecast")
            .describe("Open-Meteo's forecasts."),
          geocoding_url: address()
            .default("https://geocoding-api.open-meteo.com/v1/search")
            .describe("Its search for places."),
          fallback_url: address()
            .default("https://wttr.in")
            .describe("A server of wttr.in, for when those fail."),
        })
        .prefault({}),
    })
    .prefault({}),
};
