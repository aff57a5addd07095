/** The weights of the ranking signals. docs/benchmarks.md shows what each signal adds, and on which data the
 *  weights were chosen. A bonus is added to the logarithm of the match, so a bonus of 0.7 doubles a score. */
export const WEIGHTS = {
  // These weights determine how well a passage matches.
  /** The share of a term's weight that depends on how rare the word is in general text. */
  unusual: 0.7,
  /** The share of a term's weight that another form of the word earns. */
  variant: 0.6,
  /** The share of a term's weight that a passage earns if the term is up to two passages away. */
  nearby: 0.4,
  /** The share of a term's weight that a passage earns if the term is in its cue: the question or the error
   *  that the passage answers. */
  cue: 0.7,
  /** The weight of the whole turn's match, where the passage's own match has the weight 1. */
  turn: 0.4,
  /** The weight of the session's match, on the same scale. */
  session: 0.5,
  /** The weight of the similarity in meaning, if there is an embedding model. */
  meaning: 1.2,

  // Each of these bonuses applies if its condition holds.
  /** The passage's speaker is a person whom the query names. */
  speaker: 0.8,
  /** The query says "I" or "my", and the user wrote the passage. Facts always get this bonus. */
  user: 0.5,
  /** The passage was written in a period that the query names, or mentions that period. */
  date: 1,
  /** The passage has the kind of answer asked for: a time for "when", a number for "how many", a name for
   *  "who". */
  answer: 0.45,
  /** The passage shares rare words with the best hits. This applies only in the mode `accurate`. */
  feedback: 0.5,
  /** A reranker has scored the passage. Its logit is multiplied by this weight. */
  reranker: 0.15,

  // These bonuses were set by judgement, because no benchmark covers their cases.
  /** The passage is in the client's current project. */
  project: 0.4,
  /** The passage is bulk tool output, which should win only with a much better match. */
  bulk: -0.7,
  /** The passage is a command that failed. People usually look for the command that worked. */
  failed: -0.2,
};
