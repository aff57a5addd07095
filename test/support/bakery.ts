/** A short chat with names, numbers and two instructions, which a summary should keep. */
export const BAKERY = [
  "We are moving the Harbour Street bakery to Mill Lane on 14 March, and I want a plan for it.",
  "I can help with that. A move like this mostly depends on the ovens, the permits and the staff.",
  "Never use the freight lift, because it is rated for only 300 kilos.",
  "Understood. The deck oven will have to go down the loading ramp, which takes a little longer.",
  "Priya got a quote of 2,450 euros from Novak Removals, and we decided to take it.",
  "That sounds like a fair price for the distance. It is worth asking whether insurance is included.",
  "The health inspector, Tomas, comes to the new kitchen at 9:30 on the day after the move.",
  "Then the sinks and the cold room should be connected first, so that there is something to inspect.",
  "Please always write to the landlord in German.",
  "I will do that. A short and formal letter is usually the best way to give notice.",
  "Thanks, that is all clear. What should we think about next?",
  "The customers come next. A sign in the window and a note with every loaf would reach most of them.",
].map((content, index) => ({ role: index % 2 ? "assistant" : "user", content }));
