/** English function words, which are not indexed because they say nothing about a text's subject. The
 *  function words of other languages are indexed, but get little weight because they are common. */
export const STOP_WORDS: ReadonlySet<string> = new Set(
  `a an the this that these those some any each every either neither both all such other another
  i me my mine myself we us our ours ourselves you your yours yourself yourselves he him his himself
  she her hers herself it its itself they them their theirs themselves
  what which who whom whose when where why how whether
  am is are was were be been being have has had having do does did doing
  will would shall should can could might must
  about above after against among at before below between by during for from in into of off on onto
  out over since through to toward towards under until up upon with within without down
  and or but nor so if then than because as while although though
  not no very too also just only there here again once more most much many own same ever
  i'm i've i'd i'll we're we've we'd we'll you're you've you'd you'll he'd he'll she'd she'll it'll
  they're they've they'd they'll isn't aren't wasn't weren't don't doesn't didn't haven't hasn't hadn't
  won't wouldn't can't cannot couldn't shouldn't`.split(/\s+/),
);
