/** The words for "total" in many languages, as alternatives for a regular expression. */
const TOTAL = [
  "(?:grand |sub-? ?|overall )?total(?:s|e|es|en|t)?|sum|summe|gesamt(?:summe|betrag|ergebnis)?|insgesamt",
  "zwischensumme|somme|sous-total|totaal|summa|suma|soma|razem|celkem|összesen|yhteensä|toplam|итого|всего",
  "合计|总计|小计|合計|総計|總計|小計|합계",
].join("|");
/** The words for statistics. "Max" is left out, because it is also a person's name. */
const STATISTIC = "average|avg|mean|median|minimum|maximum|overall|durchschnitt|mittelwert|moyenne";

function wholeLabel(words: string): RegExp {
  return new RegExp(String.raw`^[\s*=_-]*(?:${words})(?: ?\(.*\))?[\s*:._-]*$`, "iu");
}

const TOTAL_LABEL = wholeLabel(TOTAL);
const STATISTIC_LABEL = wholeLabel(STATISTIC);
const WITH_TOTAL = new RegExp(String.raw`^[\s*=_-]*(?:${TOTAL})(?!\p{L})| (?:${TOTAL})[\s*:]*$`, "iu");
const MAX_LENGTH = 60;

/** Returns whether a text is only the label of a total, such as "Grand total:". */
export function isTotalLabel(text: string): boolean {
  return text.length <= MAX_LENGTH && TOTAL_LABEL.test(text);
}

/** Returns whether a text is only the label of a statistic, such as "Average". */
export function isStatisticLabel(text: string): boolean {
  return text.length <= MAX_LENGTH && STATISTIC_LABEL.test(text);
}

/** Returns whether a text begins or ends with a word for a total. That is true of "North total", but also of
 *  "Total Recall". */
export function mentionsTotal(text: string): boolean {
  return text.length <= MAX_LENGTH && WITH_TOTAL.test(text);
}
