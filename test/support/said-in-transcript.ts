// Lists what a real transcript shows its user, with no code of the importers and, for Codex, from another layer of
// the log than they read: its events.

/** What Claude Code logs as the user's though nobody typed it as a request. */
const NOT_TYPED = /^\s*(?:<(?:task-notification|local-command-|bash-)|\[Request interrupted by user)/;

function claudeCode(records) {
  const said = new Map();
  for (const { type, uuid, message, attachment, isMeta, isCompactSummary, isApiErrorMessage } of records) {
    const content = attachment?.type === "queued_command" ? attachment.prompt : message?.content;
    if (!content || isMeta || isCompactSummary || isApiErrorMessage || message?.model === "<synthetic>")
      continue;
    const texts = typeof content === "string" ? [content] : content.flatMap((block) => block.text ?? []);
    const role = type === "assistant" ? "assistant" : "user";
    for (const [index, text] of texts.entries()) {
      const typed = text.includes("<command-name>")
        ? /<command-args>(.*)<\/command-args>/s.exec(text)?.[1]
        : text;
      if (role === "assistant") said.set(`${uuid} ${index}`, { role, text });
      else if (typed && !NOT_TYPED.test(text)) said.set(`${uuid} ${index}`, { role, text: typed });
    }
  }
  return [...said].map(([key, entry]) => ({ key, ...entry }));
}

/** A fork repeats its parent's turns, so a message is known by its turn and its place in that. */
function codex(records) {
  const said = [];
  let turn = records[0].payload.id;
  let place = 0;
  for (const { type, payload } of records) {
    if (type !== "event_msg") continue;
    if (payload.type === "task_started") {
      turn = payload.turn_id;
      place = 0;
    }
    const role = { user_message: "user", agent_message: "assistant" }[payload.type];
    if (!role) continue;
    place += 1;
    said.push({
      key: `${turn} ${place}`,
      role,
      text: payload.message.split("## My request for Codex:").at(-1),
    });
  }
  return said;
}

/** Every typed request and visible reply, each with a key that its copies in other files share. */
export function saidInTranscript(text) {
  const records = text
    // Two records can share a line.
    .split(/\n|(?<=\})(?=\{"timestamp":)/)
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  const said = records[0].type === "session_meta" ? codex(records) : claudeCode(records);
  return said.map((entry) => ({ ...entry, text: entry.text.trim() })).filter((entry) => entry.text);
}
