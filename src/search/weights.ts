/** What each signal counts for. docs/benchmarks.md shows what each adds, and on which data they were chosen.
 *  A bonus is added to the logarithm of the match, so 0.7 doubles a score. */
export const WEIGHTS = {
  // How well a passage matches.
  /** The share of a term's weight that depends on how unusual the word is in text at large. */
  unusual: 0.7,
  /** The share of a term that another form of the word gives. */
  variant: 0.6,
  /** The share of a term that a passage gets from another within two places. */
  nearby: 0.4,
  /** The share that it gets from the question or the error that it answers. */
  cue: 0.7,
  /** The match of its whole turn, beside 1 for its own. */
  turn: 0.4,
  /** The match of its session. */
  session: 0.5,
  /** With a model: how close it is to the query in meaning. */
  meaning: 1.2,

  // Bonuses.
  /** It was said by the person whom the query names. */
  speaker: 0.8,
  /** The query says "I" or "my", and the user said it. Facts have this bonus too. */
  user: 0.5,
  /** It was said in, or speaks of, a period that the query names. */
  date: 1,
  /** It holds the kind of thing asked for: a time for "when", a number for "how many", a name for "who". */
  answer: 0.45,
  /** In the mode `accurate`: it shares rare words with the first hits. */
  feedback: 0.5,
  /** With a reranker: times its logit. */
  reranker: 0.15,

  // Bonuses that were set by judgement, since no benchmark has these cases.
  /** It is in the client's current project. */
  project: 0.4,
  /** It is bulk tool output, which wins only with a much better match. */
  bulk: -0.7,
  /** It is a command that failed. People look for the one that worked. */
  failed: -0.2,
};
