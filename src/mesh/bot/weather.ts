import type { Engine } from "../../archive/engine.js";
import { askLlm } from "../../archive/spending.js";
import { messageOf } from "../../core/errors.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { log } from "../../core/log.js";
import { textMessage } from "../../core/types.js";

/** A place's name, or its latitude and longitude. */
export type Place = string | [number, number];

const FETCH_TIMEOUT_MS = 8000;
const LLM_TIMEOUT_MS = 24_000;
const MAX_LLM_TOKENS = 2000;
/** Descriptions of the World Meteorological Organization's weather codes. Each applies from its code up to
 *  the next entry's code. */
const SKY_BY_WEATHER_CODE: [number, string][] = [
  [0, "clear"],
  [1, "partly cloudy"],
  [3, "overcast"],
  [45, "fog"],
  [51, "drizzle"],
  [61, "rain"],
  [66, "freezing rain"],
  [71, "snow"],
  [80, "showers"],
  [85, "snow showers"],
  [95, "thunderstorm"],
];

async function getJson(address: string, query: Record<string, unknown>): Promise<Fields> {
  const url = new URL(address);
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, String(value));
  const response = await fetch(url, { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  if (!response.ok) throw new Error(`${url.host} answered with the HTTP status ${response.status}.`);
  return fields(await response.json());
}

/** Formats a forecast. Throws if a figure is missing, so that the bot never sends a made-up forecast. */
function formatForecast(name: string | undefined, sky: string | undefined, figures: unknown[]): string {
  const [now, wind, low, high] = figures.map((figure) => Math.round(Number.parseFloat(String(figure))));
  if ([now, wind, low, high].some(Number.isNaN))
    throw new Error("The service's answer contains no forecast.");
  const conditions = `${now}°C${sky ? `, ${sky}` : ""}, wind ${wind} km/h`;
  return `${name ?? "Your position"}: ${conditions}. Today ${low} to ${high}°C.`;
}

async function fromOpenMeteo({ config }: Engine, place: Place): Promise<string> {
  const { forecast_url, geocoding_url } = config.mesh.weather;
  const found =
    typeof place === "string"
      ? list((await getJson(geocoding_url, { name: place, count: 1 })).results)[0]
      : { latitude: place[0], longitude: place[1] };
  if (!found) throw new Error("The service knows no place with that name.");
  const forecastQuery = {
    current: "temperature_2m,weather_code,wind_speed_10m",
    daily: "temperature_2m_min,temperature_2m_max",
    timezone: "auto",
    forecast_days: 1,
  };
  const answer = await getJson(forecast_url, {
    latitude: found.latitude,
    longitude: found.longitude,
    ...forecastQuery,
  });
  const current = fields(answer.current);
  const daily = fields(answer.daily);
  const name = [text(found.name), text(found.country_code)].filter(Boolean).join(", ") || undefined;
  const sky = SKY_BY_WEATHER_CODE.findLast(([code]) => code <= Number(current.weather_code))?.[1];
  return formatForecast(name, sky, [
    current.temperature_2m,
    current.wind_speed_10m,
    daily.temperature_2m_min,
    daily.temperature_2m_max,
  ]);
}

async function fromWttr({ config }: Engine, place: Place): Promise<string> {
  // Leading punctuation is removed, because wttr.in would read a name such as ".." as a path, and ":help" as
  // a command.
  const path = encodeURIComponent(String(place).replace(/^[.:@~/]+/, "") || "-");
  const answer = await getJson(`${config.mesh.weather.fallback_url.replace(/\/$/, "")}/${path}`, {
    format: "j1",
  });
  const [current = {}] = list(answer.current_condition);
  const [today = {}] = list(answer.weather);
  const sky = text(list(current.weatherDesc)[0]?.value)?.trim().toLowerCase();
  return formatForecast(typeof place === "string" ? place : undefined, sky, [
    current.temp_C,
    current.windspeedKmph,
    today.mintempC,
    today.maxtempC,
  ]);
}

async function fromLlmSearch(engine: Engine, place: Place): Promise<string> {
  const system =
    "Search the web for today's weather at the place that is named, and give it in one short sentence. " +
    "If you cannot, say so. Never guess.";
  return (
    await askLlm(engine, {
      system,
      messages: [textMessage("user", String(place))],
      max_tokens: MAX_LLM_TOKENS,
      signal: AbortSignal.timeout(LLM_TIMEOUT_MS),
    })
  ).content;
}

/** Returns a one-line forecast from the first source that works, or an apology if none does. */
export async function weather(engine: Engine, place: Place): Promise<string> {
  const sources = [fromOpenMeteo, fromWttr];
  if (engine.models.llm && engine.config.llm.web_search) sources.push(fromLlmSearch);
  for (const source of sources) {
    try {
      return await source(engine, place);
    } catch (error) {
      log(
        "warn",
        `The bot could not get the weather from one of its sources. ${messageOf(error)}`,
        {},
        engine.logger,
      );
    }
  }
  return "I could not get the weather for that place.";
}
