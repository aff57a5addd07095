import { toolCall } from "./conversations.js";

let calls = 0;

export const request = (content) => ({ role: "user", content });
export const reply = (content) => ({ role: "assistant", content });

/** A tool call and its result, as two messages. */
export function used(name, input, output, said = "") {
  calls += 1;
  const id = `call-${calls}`;
  const call = toolCall(id, name, input);
  if (typeof input === "string") call.function.arguments = input;
  return [
    { role: "assistant", content: said, tool_calls: [call] },
    { role: "tool", tool_call_id: id, content: output },
  ];
}

export const ran = (command, output, said?) => used("Bash", { command }, output, said);
export const read = (file_path, content = "package main") => used("Read", { file_path }, content);
export const edited = (file_path, said?) =>
  used("Edit", { file_path, old_string: "a", new_string: "b" }, "The file has been updated.", said);

export const LOCK_ERROR = "upload.go:41: lease expired while flushing chunk 7";
export const EXPLANATION = "The heartbeat shares a goroutine with the writer, so a slow disk starves it.";
export const OUTCOME = "Renewal now has its own ticker, and the suite passes.";

/** One piece of work on a made-up project: a test fails, is understood and mended, and the mend is committed. */
export function flakyUploadTurn() {
  return [
    request("The nightly upload job is flaky. Find out why."),
    ...read("/code/kiln/store/upload.go", `package store\n${"// marmalade\n".repeat(200)}`),
    ...ran("go test ./store -run Upload", `Exit code 1\n=== RUN TestUpload\n    ${LOCK_ERROR}\nFAIL`),
    ...ran("git log --oneline -3", "1a2b3c4 Tidy up"),
    ...edited("/code/kiln/store/upload.go", EXPLANATION),
    ...ran("go test ./store -run Upload -count=50", "ok  kiln/store 4.1s"),
    ...ran('git commit -am "Renew on a ticker"', "[fix/upload 9f8e7d6] Renew on a ticker\n 1 file changed"),
    reply(OUTCOME),
  ];
}

/** Another, which only reads that file and changes one of the same name. */
export function docsTurn() {
  return [
    request("Describe the storage layout for newcomers."),
    ...read("/code/kiln/store/upload.go"),
    ...edited("/code/kiln/web/upload.go"),
    reply("The overview is written."),
  ];
}

/** Many small turns, each with words of its own. */
export function moduleTurns(count) {
  return Array.from({ length: count }, (_, number) => [
    request(`Port module m${number}x to the new store.`),
    ...read(
      `/code/kiln/m${number}x.go`,
      `func legacy${number}Reader() {}\n${"// a line of old code\n".repeat(40)}`,
    ),
    ...edited(`/code/kiln/m${number}x.go`),
    reply(
      `Module m${number}x now compiles against the new store. Its tests were left as they were. It still has the quirk q${number}y.`,
    ),
  ]).flat();
}

/** A turn that breaks off at a failing test, with items left on its list. */
export function unfinishedTurn() {
  const todos = [
    { content: "Add the backoff", status: "in_progress" },
    { content: "Document the retries", status: "pending" },
  ];
  return [
    request("Retry failed uploads with a backoff."),
    ...used("TodoWrite", { todos }, "Todos have been modified."),
    ...edited("/code/kiln/retry/retry.go"),
    ...ran("go test ./retry", "Exit code 1\nretry.go:9: undefined: backoffFor"),
  ];
}
