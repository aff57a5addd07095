import { expect, test } from "vitest";
import { archiveOf } from "../support/searching.js";

test.each([
  ["Russian", "окно", "Мы долго стояли перед окном.", "Это окно не открывается."],
  ["Russian, from an inflected query", "новыми", "Он купил новый стол.", "Поздравь их с новыми правами."],
  ["Ukrainian", "річка", "Ми пішли на річку.", "Ця річка холодна."],
  ["Greek", "δρόμος", "Περπατήσαμε στους δρόμους.", "Ο δρόμος έκλεισε."],
  ["Arabic", "مكتب", "ذهبت إلى البيت والمكتب", "عنده مكتب صغير"],
  ["Hebrew", "ספר", "זה כתוב בספרים הישנים", "קראתי ספר טוב"],
  ["Hindi", "किताब", "मैंने तीन किताबें खरीदीं", "यह किताब नई है"],
  ["Polish", "baza", "Wczoraj przenieśliśmy bazę.", "Ta baza jest pusta."],
  ["German", "Schlüssel", "Wir haben mit den Schlüsseln gespielt.", "Der Schlüssel ist weg."],
  ["Turkish", "sunucu", "Dosyalar eski sunucuda kaldı.", "Yeni bir sunucu aldık."],
])("%s: a word finds its other forms, after the form that was typed", async (_, query, inflected, plain) => {
  const { find } = await archiveOf([plain, inflected]);
  expect(await find(query)).toEqual([plain, inflected]);
});

test("an English keyword does not find words that only start like it", async () => {
  const { find } = await archiveOf(["The cart is full.", "We met a cartel.", "The carton is wet."]);
  expect(await find("cart")).toEqual(["The cart is full."]);
});
