import type { Fact } from "../core/types.js";
import { terms } from "../text/terms.js";

// Tells when a new preference or decision takes the place of an old one, where neither has a topic of its own.

const FRAME = new Set(
  terms(
    "user prefer like love hate dislike stand use want always never now really much generally usually strongly actually definitely finally currently decided chose settled agreed switched go please going forward days longer anymore decision let stick best",
  ),
);
const CHANGE =
  /\b(?:now|these days|nowadays|actually|switched|instead|any ?more|no longer|changed my mind)\b/i;

interface Reading {
  chosen: string[];
  rejected: string[];
  /** What it is chosen for. */
  purpose: string[];
}

function read(content: string): Reading {
  const own = (text = ""): string[] => terms(text).filter((term) => !FRAME.has(term));
  const [claim = ""] = content.replace(/^From now on,? /, "").split(/,? (?:because|since|so that) /);
  const rejection =
    /\b(?:over|instead of|rather than|, not|switched from) (.+?)(?= (?:for|when|in|as|to) |$)/.exec(claim);
  const rest = claim.replace(rejection?.[0] ?? "", " ");
  const [, object = rest, purpose] = /^(.*?) (?:for|when|as|in(?= (?:the|my|our) )) (.*)$/.exec(rest) ?? [];
  return { chosen: own(object), rejected: own(rejection?.[1]), purpose: own(purpose) };
}

const shared = (a: readonly string[], b: readonly string[]): number =>
  a.filter((term) => b.includes(term)).length;
const isLiking = (content: string): boolean => /^I (?:\w+ )?(?:love|like)\b/.test(content);
const isNegative = (content: string): boolean =>
  /\b(?:hate|dislike|can't stand|don't|do not|no longer|never|against)\b/i.test(content);
const isRule = (content: string): boolean => /^(?:please )?(?:always|never|don't)\b/i.test(content);

/** `said` is the whole message, whose opening words may show a change of mind. `facts` are the latest first. */
export function findContradicted(content: string, said: string, facts: readonly Fact[]): Fact | undefined {
  const fresh = read(content);
  const changed = CHANGE.test(content) || /^\W*(?:actually|I(?:'ve)? changed my mind|correction)/i.test(said);
  const readings = facts.map((fact) => ({ fact, old: read(fact.content) }));
  const certain = readings.find(({ fact, old }) => {
    const common = shared(old.purpose, fresh.purpose);
    const samePurpose = common > 0 && common === Math.max(old.purpose.length, fresh.purpose.length);
    if (common === 0 && old.purpose.length > 0 && fresh.purpose.length > 0) return false;
    if (shared(fresh.rejected, old.chosen) >= Math.max(1, Math.min(fresh.rejected.length, old.chosen.length)))
      return true;
    const overlap = shared(fresh.chosen, old.chosen);
    if (isNegative(content) !== isNegative(fact.content))
      return overlap > 0 && overlap === Math.max(old.chosen.length, fresh.chosen.length);
    // A person can like, dislike and demand any number of things, but prefers and decides on one.
    if (isNegative(content) || (!changed && [content, fact.content].some((it) => isLiking(it) || isRule(it))))
      return false;
    const sameThing = old.chosen.length > 1 && old.chosen.at(-1) === fresh.chosen.at(-1);
    return (
      samePurpose ||
      sameThing ||
      (changed && (overlap + common > 0 || shared(fresh.chosen, old.rejected) > 0))
    );
  });
  const plain = readings.filter(
    ({ fact, old }) =>
      /\bprefer\b/.test(fact.content) &&
      old.purpose.length === 0 &&
      old.chosen.length === fresh.chosen.length,
  );
  return (
    certain ??
    (changed && /\bprefer\b/.test(content) && fresh.purpose.length === 0 && plain.length === 1
      ? plain[0]
      : undefined)
  )?.fact;
}
