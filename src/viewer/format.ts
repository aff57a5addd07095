const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "full" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const BRIEF = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

export const day = (time: string): string => DAY.format(new Date(time));
export const clock = (time: string): string => CLOCK.format(new Date(time));
export const moment = (time: string): string => MOMENT.format(new Date(time));
export const brief = (number: number): string => BRIEF.format(number);

export function count(number: number, one: string, many = `${one}s`): string {
  return `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
}

export function size(bytes: number): string {
  return bytes < 1000 ? count(bytes, "byte") : `${brief(bytes).replace(/(?=[A-Z])/, " ")}B`;
}

/** A project is a repository's path or address. Its last part is what people call it. */
export function projectName(project: string): string {
  return project.split(/[\\/]/).findLast(Boolean) ?? project;
}
