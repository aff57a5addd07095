import * as z from "zod";
import { address } from "./llm.js";

/** Matches `tcp://HOST`, with an optional port, or `serial:DEVICE`. */
const MESH_URL = /^(?:tcp:\/\/(?:[\w.-]+|\[[\da-f:]+\])(?::(?:[1-5]?\d{1,4}|6[0-5]\d{3}))?\/?|serial:\S.*)$/i;

export const meshSettings = {
  mesh: z
    .strictObject({
      url: z
        .string()
        .regex(MESH_URL, "expected tcp://HOST:4403, serial:///dev/ttyUSB0 or serial:COM3")
        .optional()
        .describe(
          "The address of the Meshtastic radio, such as `tcp://HOST:4403`, `serial:///dev/ttyUSB0` or " +
            "`serial:COM3`. The environment variable `CARRYOVER_MESH_URL` overrides this setting.",
        ),
      max_chunks: z
        .int()
        .min(1)
        .max(20)
        .default(5)
        .describe("How many packets one radio message may be split into. A packet holds 200 bytes."),
      airtime_seconds: z
        .number()
        .min(0)
        .default(180)
        .describe(
          "How many seconds Carryover may transmit on the radio in an hour. Set 36 where the law " +
            "limits the duty cycle to 1%.",
        ),
      expiry_minutes: z
        .number()
        .min(0.01)
        .default(60)
        .describe("A queued radio message expires if it has not been sent within this many minutes."),
      ack_seconds: z
        .number()
        .min(1)
        .default(30)
        .describe(
          "How many seconds Carryover waits for an acknowledgement before it sends a radio packet again.",
        ),
      bot: z
        .strictObject({
          enabled: z
            .boolean()
            .default(false)
            .describe("Whether running servers act as a bot that answers people on the radio mesh."),
          name: z
            .string()
            .regex(/^[^\s@].{0,29}$/, "expected up to 30 characters, without the @")
            .default("carryover")
            .describe(
              "The radio bot's name. People address the bot on a channel by writing @ and this name.",
            ),
          owner: z
            .string()
            .min(1)
            .max(60)
            .optional()
            .describe("The name of the person who runs the radio bot. The bot tells people this name."),
          system_prompt: z
            .string()
            .default(
              "You answer people on a slow text radio. Be brief: one or two short sentences of plain text. " +
                "Never invent facts or forecasts.",
            )
            .describe("The system prompt that the LLM gets when it writes the radio bot's answers."),
          channels: z
            .array(z.int().min(0).max(7))
            .optional()
            .describe(
              "The numbers of the channels on which the radio bot answers when it is mentioned. If unset, " +
                "it answers on all channels.",
            ),
          min_delay_seconds: z
            .number()
            .min(0)
            .default(2.2)
            .describe("The shortest time that the radio bot waits before it answers, in seconds."),
          max_delay_seconds: z
            .number()
            .min(0)
            .default(3)
            .describe("The radio bot waits a random time before it answers, of at most this many seconds."),
          max_messages: z
            .int()
            .min(1)
            .max(9)
            .default(2)
            .describe("How many messages the radio bot may send for one answer."),
          max_characters: z
            .int()
            .min(40)
            .max(200)
            .default(150)
            .describe("The maximum length of each of the radio bot's messages, in characters."),
          recent_messages: z
            .int()
            .min(2)
            .max(100)
            .default(8)
            .describe(
              "How many of the latest messages between a person and the radio bot the LLM sees in full. " +
                "Older messages are summarized.",
            ),
          cooldown_seconds: z
            .number()
            .min(0)
            .default(2)
            .describe(
              "The radio bot ignores a message that arrives within this many seconds of the same sender's " +
                "previous message. It also ignores a sender who is still waiting for an answer.",
            ),
          sender_hourly_cap: z
            .int()
            .min(0)
            .default(30)
            .describe("How many answers the radio bot may give to one sender in an hour."),
          hourly_cap: z
            .int()
            .min(0)
            .default(60)
            .describe("How many answers the radio bot may give to all senders together in an hour."),
        })
        .prefault({}),
      weather: z
        .strictObject({
          place: z
            .string()
            .min(1)
            .optional()
            .describe(
              "The place whose weather the radio bot reports when the sender names no place and has no " +
                "known position.",
            ),
          forecast_url: address()
            .default("https://api.open-meteo.com/v1/forecast")
            .describe("The URL of the Open-Meteo API that the radio bot asks for weather forecasts."),
          geocoding_url: address()
            .default("https://geocoding-api.open-meteo.com/v1/search")
            .describe("The URL of the Open-Meteo API that the radio bot uses to look up place names."),
          fallback_url: address()
            .default("https://wttr.in")
            .describe(
              "The URL of a wttr.in server, which the radio bot asks for the weather when Open-Meteo fails.",
            ),
        })
        .prefault({}),
    })
    .prefault({}),
};
