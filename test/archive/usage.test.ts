import fc from "fast-check";
import { expect, test } from "vitest";
import { packUsage, unpackUsage } from "../../src/store/usage.js";

test("any usage object is read back as it was given, from either format", () => {
  const key = fc.oneof(fc.constantFrom("input_tokens", "type", '"input_tokens":', "\u0001"), fc.string());
  const value = fc.oneof(fc.nat(), key, fc.constant("message"));
  fc.assert(
    fc.property(fc.dictionary(key, value), (usage) => {
      const json = JSON.stringify(usage);
      expect(JSON.stringify(unpackUsage(packUsage(usage)))).toBe(json);
      expect(JSON.stringify(unpackUsage(json))).toBe(json);
    }),
  );
});
