/** What each signal counts for. The benchmark shows what each adds by setting it to 0. They were chosen on
 *  the first five LoCoMo conversations and on BEAM, except those marked as set by judgement, which that
 *  data cannot measure. A bonus is added to the logarithm of the match, so 0.7 doubles a score. */
export const WEIGHTS = {
  // The match of a passage's words, which is BM25 with rarity counting for more.
  /** Rarity is raised to one plus this. */
  rarity: 0.7,
  /** BM25's `b`. */
  length: 0.9,
  /** A term's repeats in the passage. */
  repeats: 1,
  /** The share of a term that a word akin to it gives. */
  kin: 0.5,
  /** The share of a term that a passage gets from the question right before it. */
  question: 0.7,
  /** The share from the passage two before, which is mostly the same speaker's. */
  earlier: 0.5,
  /** The share from any other passage within two. */
  nearby: 0.2,
  /** The share from anywhere in its session. */
  session: 0.1,
  /** What is left to a passage with no match at all, where the best has 1. */
  floor: 0.07,
  /** What it gets for being in a period that the query names, so that the date alone can find it. */
  dated: 0.3,

  // Bonuses.
  /** Said by the person whom the query names. */
  speaker: 0.8,
  /** Said by the user, unless the query asks what "you" said: a model's replies repeat the user's words. */
  user: 0.7,
  /** Said in, or speaking of, a period that the query names. */
  date: 1.2,
  /** The query's words stand together in it. */
  proximity: 0.55,
  /** It holds the kind of thing asked for: a time for "when", a number for "how many", a name for "who". */
  answer: 0.45,
  /** It tells something: in the first person, with a time, at some length. */
  telling: 0.15,
  /** `accurate` only: it shares rare words with the first hits. */
  feedback: 0.5,

  // With a model.
  /** Added to `floor`, since words are then not the only evidence. */
  meaningFloor: 0.18,
  /** Times the bonuses for speaker, date and the like, of which a vector knows nothing. */
  meaningScale: 1.5,
  /** Times its cosine to the query. */
  meaning: 2.5,
  /** Times each neighbour's cosine. */
  nearbyMeaning: 0.6,
  /** Times the best cosine in its session. */
  sessionMeaning: 1.6,
  /** Times the cross-encoder's logit. */
  reranker: 0.15,

  // Bonuses set by judgement.
  /** It is in the client's current project. */
  project: 0.4,
  /** It holds the query just as it was typed. */
  literal: 0.7,
  /** Tool calls and results. They win only with a much better match. */
  tool: -0.9,
  /** Stored files. */
  file: -0.2,
};
