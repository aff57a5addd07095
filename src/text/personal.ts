import type { PERSONAL_DATA } from "../core/types.js";

export type Category = (typeof PERSONAL_DATA)[number];

/** Returns a pattern that matches `form`, except inside a longer number, a date, a version or an id. */
const standalonePattern = (form: string): RegExp =>
  new RegExp(String.raw`(?:(?<![\w.+/-])|(?<=\\[nrt]))(?:${form})(?!\w|[./-]\w)`, "g");

/** The patterns, in the order in which they are applied. An unbroken run of digits is taken for a phone
 *  number only if it starts with "+". */
const PATTERNS: Record<Category, RegExp> = {
  email:
    /(?:(?<![\p{L}\d._%+\\-])|(?<=\\[nrt]))(?!git@)[\p{L}\d._%+-]{1,64}@(?:[\p{L}\d-]{1,63}\.){1,6}(?!png|jpe?g|svg|webp)\p{L}{2,24}/gu,
  card: standalonePattern(String.raw`[2-6]\d{3}(?:[ -]?\d{4}){3}(?:\d{3})?|3[47]\d\d[ -]?\d{6}[ -]?\d{5}`),
  ssn: standalonePattern(String.raw`(?!000|666)\d{3}([- ])\d\d\1\d{4}`),
  phone: standalonePattern(
    String.raw`\+[1-9](?:[ .-]?\(?\d\)?){7,14}|(?:1[ .-])?(?:\(\d{3}\) ?|\d{3}[ .-])\d{3}[ .-]\d{4}|0\d{2,4}[ /]\d{3,4} ?\d{4}`,
  ),
};

/** Returns whether a number has a valid Luhn check digit, as payment card numbers do. */
function passesLuhn(number: string): boolean {
  const digits = [...number.replace(/\D/g, "")]
    .reverse()
    .map((digit, place) => Number(digit) * (1 + (place % 2)));
  return digits.reduce((total, digit) => total + (digit > 9 ? digit - 9 : digit), 0) % 10 === 0;
}

/** Replaces the personal data of the given categories, such as email addresses, with the result of
 *  `replace`. */
export function replacePersonalData(
  text: string,
  categories: readonly Category[],
  replace: (category: Category, value: string) => string,
): string {
  const activeCategories = (Object.keys(PATTERNS) as Category[]).filter(
    (category) => categories.includes(category) && (category !== "email" || text.includes("@")),
  );
  return activeCategories.reduce(
    (replaced, category) =>
      replaced.replace(PATTERNS[category], (value) =>
        category === "card" && !passesLuhn(value) ? value : replace(category, value),
      ),
    text,
  );
}
