/** Irregular English words, which a stemmer cannot reduce. Each entry is a base form followed by its other
 *  forms. Forms that are just as often another word, such as "left", "bit" and "rose", are omitted. */
const FORMS = `become became; begin began begun; break broke broken; bring brought; build built; buy bought;
  catch caught; choose chose chosen; come came; draw drew drawn; drink drank drunk; drive drove driven;
  eat ate eaten; fall fell fallen; feed fed; feel felt; fight fought; find found; fly flew flown;
  forget forgot forgotten; freeze froze frozen; get got gotten; give gave given; go went gone goes;
  grow grew grown; hang hung; hear heard; hide hid hidden; hold held; keep kept; know knew known; lead led;
  learn learnt; lend lent; lose lost; make made; mean meant; meet met; pay paid; ride rode ridden; run ran;
  say said; see saw seen; seek sought; sell sold; send sent; shoot shot; show shown; sing sang sung; sit sat;
  sleep slept; speak spoke spoken; spend spent; stand stood; steal stole stolen; swim swam swum;
  take took taken; teach taught; tell told; think thought; throw threw thrown; understand understood;
  wake woke woken; wear wore worn; win won; write wrote written;
  child children; foot feet; index indices; man men; mouse mice; person people; tooth teeth; woman women`;

/** Maps each irregular form to its base form, such as "went" to "go". */
export const BASE_FORMS: ReadonlyMap<string, string> = new Map(
  FORMS.split(";").flatMap((entry) => {
    const [base = "", ...forms] = entry.trim().split(" ");
    return forms.map((form) => [form, base] as const);
  }),
);
