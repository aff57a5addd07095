// A made-up history of five weeks' work on a ferry booking service, as Claude Code would have logged it.

export const PROJECT = "/home/you/ferry";

const DAY = 86_400_000;
const SECONDS_A_STEP = 40;

type Step = { user: string } | { said: string; tool?: string; input?: object; output?: string };

const user = (text: string): Step => ({ user: text });
const reply = (said: string): Step => ({ said });
const run = (command: string, output: string, said = ""): Step => ({
  said,
  tool: "Bash",
  input: { command },
  output,
});

function read(path: string, content: string, said = ""): Step {
  return { said, tool: "Read", input: { file_path: `${PROJECT}/${path}` }, output: content };
}

function edit(path: string, old_string: string, new_string: string, said = ""): Step {
  const input = { file_path: `${PROJECT}/${path}`, old_string, new_string };
  return { said, tool: "Edit", input, output: "The file has been updated." };
}

function commit(branch: string, hash: string, subject: string): Step {
  return run(`git commit -am "${subject}"`, `[${branch} ${hash}] ${subject}`);
}

function todos(items: Record<string, string>): Step {
  const input = { todos: Object.entries(items).map(([content, status]) => ({ content, status })) };
  return { said: "", tool: "TodoWrite", input, output: "Todos have been modified." };
}

const RESERVE = `export async function reserveDeck(db: Db, sailingId: string, metres: number) {
  const { freeMetres } = await db.sailing(sailingId);
  if (freeMetres < metres) throw new DeckFullError(sailingId);
  await db.update(sailingId, { freeMetres: freeMetres - metres });
}`;

const OVERBOOKING = [
  user("The 07:40 to Inishmore was overbooked by two cars on Saturday. Find out how that can happen."),
  read("src/booking/reserve.ts", RESERVE, "Let me read how deck space is reserved."),
  edit(
    "test/reserve.test.ts",
    "// end",
    'test("twenty bookings at once", () => expectNoOverbooking(20));',
    "I'll try twenty bookings at once.",
  ),
  run(
    "npm test",
    "Exit code 1\nFAIL test/reserve.test.ts\nAssertionError: expected freeMetres to be at least 0, got -9",
  ),
  edit(
    "src/booking/reserve.ts",
    "  const { freeMetres } = await db.sailing(sailingId);",
    "  const { freeMetres } = await db.sailing(sailingId, { forUpdate: true });",
    "Two requests both read the free deck length before either writes it, so both fit.",
  ),
  run("npm test", "Tests 48 passed (48)"),
  commit("main", "3f9c2ab", "Lock the sailing's row while reserving deck space"),
  reply(
    "Overbooking came from a race: two requests read the same free deck length. `reserveDeck` now locks the sailing's row with SELECT … FOR UPDATE. I chose that over a retry, because a retry would charge the card twice.",
  ),
];

const TIMETABLE = [
  user("Since the clocks went back, the timetable shows every sailing an hour early."),
  read(
    "src/timetable/format.ts",
    "export const departureLabel = (at: Date) => at.toISOString().slice(11, 16);",
  ),
  edit(
    "src/timetable/format.ts",
    "at.toISOString().slice(11, 16)",
    'harbourClock("Europe/Dublin").format(at)',
    "The label is cut from a UTC string, and the summer timetable had been entered to match it.",
  ),
  run("TZ=UTC npm test", "Tests 51 passed (51)"),
  run("npm run lint", "Checked 64 files. No problems."),
  commit("main", "b71e04d", "Show departures in the harbour's time zone"),
  reply("Departures are now formatted in the harbour's time zone, whatever the server's is."),
];

const REFUNDS = [
  user(
    "Add refunds for sailings that we cancel because of weather. Passengers get the whole fare back, but never the card fee. Don't touch the invoice tables.",
  ),
  todos({ "Work out the refund": "in_progress", "Refund through the payment provider": "pending" }),
  read(
    "src/payments/charge.ts",
    "export async function chargeCard(booking: Booking, idempotencyKey: string) {}",
  ),
  edit(
    "src/payments/refund.ts",
    "",
    "export function refundAmount(booking: Booking): Cents {\n  return booking.fareCents;\n}",
  ),
  edit(
    "test/refund.test.ts",
    "",
    'test("the card fee is kept", () => expect(refundAmount(booking)).toBe(4500));',
  ),
  run("npm test", "Tests 53 passed (53)"),
  commit("refunds", "5d20c8e", "Work out the refund for a cancelled sailing"),
  reply(
    "`refundAmount` returns the fare without the card fee, and has tests.\n\nA return ticket is one booking with two legs. Should cancelling one leg refund only that leg?",
  ),
  user("yes"),
  edit("src/payments/refund.ts", "  return booking.fareCents;", "  return cancelledLeg(booking).fareCents;"),
  run("npm test", "Tests 55 passed (55)"),
  run("npm run lint", "Checked 66 files. No problems."),
  commit("refunds", "c94a1f7", "Refund only the cancelled leg of a return ticket"),
  reply("A return ticket now gets back the fare of the cancelled leg alone."),
  user("Now send the refunds to the payment provider, and email each passenger."),
  todos({
    "Work out the refund": "completed",
    "Refund through the payment provider": "in_progress",
    "Email each passenger": "pending",
  }),
  edit(
    "src/payments/refund.ts",
    "// end",
    "export async function refundSailing(sailing: Sailing) {\n  for (const booking of sailing.bookings) await provider.refund(booking.chargeId, refundAmount(booking));\n}",
  ),
  run(
    "npm test",
    "Exit code 1\nFAIL test/refund.test.ts\nProviderError: charge ch_118 has already been refunded",
    "Let me run it against the provider's sandbox.",
  ),
  read(
    "src/payments/charge.ts",
    "export async function chargeCard(booking: Booking, idempotencyKey: string) {}",
    "A second run refunds the same charge again, so each refund needs an idempotency key, as `chargeCard` has.",
  ),
];

const SESSIONS = [
  { id: "overbooking", daysAgo: 35, branch: "main", steps: OVERBOOKING },
  { id: "timetable", daysAgo: 16, branch: "main", steps: TIMETABLE },
  { id: "refunds", daysAgo: 2, branch: "refunds", steps: REFUNDS },
];

/** A step is one record of the log, or two where a tool answers. */
function records(step: Step, callId: string): { type: string; content: unknown }[] {
  if ("user" in step) return [{ type: "user", content: step.user }];
  const text = step.said ? [{ type: "text", text: step.said }] : [];
  if (!step.tool) return [{ type: "assistant", content: text }];
  return [
    {
      type: "assistant",
      content: [...text, { type: "tool_use", id: callId, name: step.tool, input: step.input }],
    },
    { type: "user", content: [{ type: "tool_result", tool_use_id: callId, content: step.output }] },
  ];
}

/** The text of each transcript, by its file's name. */
export function exampleTranscripts(now: number): Map<string, string> {
  const transcripts = new Map<string, string>();
  for (const { id, daysAgo, branch, steps } of SESSIONS) {
    const lines = steps
      .flatMap((step, index) => records(step, `call-${index}`))
      .map(({ type, content }, index) => ({
        type,
        sessionId: id,
        uuid: `${id}-${index}`,
        parentUuid: index > 0 ? `${id}-${index - 1}` : null,
        cwd: PROJECT,
        gitBranch: branch,
        timestamp: new Date(now - daysAgo * DAY + 1000 * SECONDS_A_STEP * index).toISOString(),
        message: { role: type, content },
      }));
    transcripts.set(`${id}.jsonl`, lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
  }
  return transcripts;
}
