import type { Engine } from "../../archive/engine.js";
import { askLlm } from "../../archive/spending.js";
import { messageOf } from "../../core/errors.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { log } from "../../core/log.js";
import { say } from "../../core/types.js";

/** A place's name, or its latitude and longitude. */
export type Place = string | [number, number];

const TIMEOUT_MILLISECONDS = 8000;
/** The WMO's weather codes, each range by its first. */
const SKIES: [number, string][] = [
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
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) });
  if (!response.ok) throw new Error(`${url.host} answered ${response.status}`);
  return fields(await response.json());
}

/** Throws if a figure is missing: a forecast is never made up. */
function forecast(name: string | undefined, sky: string | undefined, figures: unknown[]): string {
  const [now, wind, low, high] = figures.map((figure) => Math.round(Number.parseFloat(String(figure))));
  if ([now, wind, low, high].some(Number.isNaN)) throw new Error("the answer holds no forecast");
  return `${name ?? "Your position"}: ${now}°C${sky ? `, ${sky}` : ""}, wind ${wind} km/h. Today ${low} to ${high}°C.`;
}

async function openMeteo({ config }: Engine, place: Place): Promise<string> {
  const { forecast_url, geocoding_url } = config.mesh.weather;
  const found =
    typeof place === "string"
      ? list((await getJson(geocoding_url, { name: place, count: 1 })).results)[0]
      : { latitude: place[0], longitude: place[1] };
  if (!found) throw new Error("no place has that name");
  const wanted = {
    current: "temperature_2m,weather_code,wind_speed_10m",
    daily: "temperature_2m_min,temperature_2m_max",
    timezone: "auto",
    forecast_days: 1,
  };
  const answer = await getJson(forecast_url, {
    latitude: found.latitude,
    longitude: found.longitude,
    ...wanted,
  });
  const [current, daily] = [fields(answer.current), fields(answer.daily)];
  const name = [text(found.name), text(found.country_code)].filter(Boolean).join(", ") || undefined;
  const sky = SKIES.findLast(([code]) => code <= Number(current.weather_code))?.[1];
  return forecast(name, sky, [
    current.temperature_2m,
    current.wind_speed_10m,
    daily.temperature_2m_min,
    daily.temperature_2m_max,
  ]);
}

async function wttr({ config }: Engine, place: Place): Promise<string> {
  // A name of dots alone, or one that starts with a sign, would be a path or a command there.
  const path = encodeURIComponent(String(place).replace(/^[.:@~/]+/, "") || "-");
  const answer = await getJson(`${config.mesh.weather.fallback_url.replace(/\/$/, "")}/${path}`, {
    format: "j1",
  });
  const [[current = {}], [today = {}]] = [list(answer.current_condition), list(answer.weather)];
  const sky = text(list(current.weatherDesc)[0]?.value)?.trim().toLowerCase();
  return forecast(typeof place === "string" ? place : undefined, sky, [
    current.temp_C,
    current.windspeedKmph,
    today.mintempC,
    today.maxtempC,
  ]);
}

async function searchingLlm(engine: Engine, place: Place): Promise<string> {
  const system =
    "Search the web for today's weather at the place that is named, and give it in one short sentence. If you cannot, say so. Never guess.";
  return (
    await askLlm(engine, {
      system,
      messages: [say("user", String(place))],
      max_tokens: 2000,
      signal: AbortSignal.timeout(3 * TIMEOUT_MILLISECONDS),
    })
  ).content;
}

export async function weather(engine: Engine, place: Place): Promise<string> {
  for (const source of [
    openMeteo,
    wttr,
    ...(engine.models.llm && engine.config.llm.web_search ? [searchingLlm] : []),
  ]) {
    try {
      return await source(engine, place);
    } catch (error) {
      log("warn", `A source of weather failed: ${messageOf(error)}`, {}, engine.logger);
    }
  }
  return "I could not get the weather for that place.";
}
