import fc from "fast-check";
import { expect, test } from "vitest";
import { distinctTerms } from "../../src/text/distinct-terms.js";
import { terms } from "../../src/text/terms.js";

const PIECES = [
  "getUserById",
  "--force",
  "-v",
  "c++",
  "c#",
  "v1.2.3",
  "the",
  "it's",
  "Größe",
  "梨の木",
  "🙂",
  "12→",
];
const MARKS = [..." \n\t\u00a0-_.'’+#(/:"];

test("the index finds the same terms in a text as a query does", () => {
  const piece = fc.oneof(fc.constantFrom(...PIECES), fc.constantFrom(...MARKS), fc.string({ maxLength: 4 }));
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 20 }), (pieces) => {
      const all = terms(pieces.join(""));
      expect(distinctTerms(pieces.join(""))).toEqual({ terms: [...new Set(all)], count: all.length });
    }),
    { numRuns: 3000 },
  );
});
