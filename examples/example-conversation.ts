// A made-up conversation of three weeks, in which a bakery's ordering system is planned and built.

const OPENING: [string, string][] = [
  [
    "I run a bakery called Rye & Shine, and I want customers to be able to order online. Always give me prices in euros.",
    "Happy to help. Let's start with what you sell, how people collect it, and where the system should run.",
  ],
  [
    "One thing before I forget: the spare key to the flour store hangs behind the blue clock in the office.",
    "Noted. Now, for the orders, do you want a database that you host yourself or a managed one?",
  ],
  [
    "We decided to use PostgreSQL on the small server in the back room, because my nephew can look after it.",
    "Good. I'll set it up with a nightly backup at 02:30, before the ovens go on.",
  ],
];

const PRODUCTS = [
  "sourdough",
  "rye loaf",
  "brioche",
  "focaccia",
  "croissant",
  "pretzel",
  "baguette",
  "cinnamon bun",
  "apple tart",
  "bagel",
];

const TOPICS: ((product: string, n: number) => [string, string])[] = [
  (product, n) => [
    `What should we charge for the ${product}? Flour went up again, and I would rather not surprise the regulars.`,
    `At today's costs the ${product} comes to ${(1.1 + n / 40).toFixed(2)} euros to make. A price of ${(2.9 + n / 20).toFixed(2)} euros keeps your usual margin, and it is still below the supermarket's.`,
  ],
  (product, n) => [
    `The ${product} sold out before nine again. Can the order page stop taking orders when a batch is spoken for?`,
    `Yes. I capped the ${product} at ${20 + n} a day. When the cap is reached the page offers the next morning instead, so nobody walks over for nothing.`,
  ],
  (product) => [
    `A customer asked about allergens in the ${product}. Could you show those somewhere that people will see them?`,
    `The ${product} now lists its allergens right under the photo, and again on the confirmation. The list comes from the recipe, so it changes when the recipe does.`,
  ],
  (product, n) => [
    `How did the ${product} do this week? It felt quieter than usual, though that may have been the rain.`,
    `You sold ${90 + 3 * n} of the ${product}, and ${10 + (n % 9)} were ordered online. Saturday was the best day, as it is most weeks.`,
  ],
];

const TURNS_A_DAY = 6;

export function exampleTurns(
  now: number,
): { user_message: string; assistant_response: string; timestamp: string }[] {
  const work = Array.from({ length: 120 }, (_, n) =>
    TOPICS[n % TOPICS.length]?.(PRODUCTS[Math.floor(n / 4) % PRODUCTS.length] ?? "", n),
  );
  const pairs = [...OPENING, ...work.filter((pair) => pair !== undefined)];
  const start = now - Math.ceil(pairs.length / TURNS_A_DAY) * 86_400_000;
  return pairs.map(([user_message, assistant_response], index) => {
    const time = start + Math.floor(index / TURNS_A_DAY) * 86_400_000 + (index % TURNS_A_DAY) * 120_000;
    return { user_message, assistant_response, timestamp: new Date(time).toISOString() };
  });
}
