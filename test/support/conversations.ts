export function toolCall(id, name, input) {
  return { id, type: "function", function: { name, arguments: JSON.stringify(input) } };
}

/** A long chat in which every message has words of its own. */
export function chatter(turns, from = 0) {
  return Array.from({ length: turns }, (_, index) => from + index).flatMap((turn) => [
    {
      role: "user",
      content: `How is parcel p${turn}x coming along? It left the depot in crate c${turn}y this morning.`,
    },
    {
      role: "assistant",
      content: `Parcel p${turn}x weighs ${turn + 3} kilos. The courier expects to hand it over before noon.`,
    },
  ]);
}
