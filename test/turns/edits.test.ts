import { describe, expect, test } from "vitest";
import { toolCall } from "../../src/text/message-text.js";
import { readEdits } from "../../src/turns/edits.js";

const editsOf = (name, input) => readEdits(toolCall("1", name, input));

describe("a replacement", () => {
  test.each([
    ["Edit", { file_path: "a.py", old_string: "x = 1", new_string: "x = 2" }],
    ["replace", { file_path: "a.py", instruction: "Raise x", old_string: "x = 1", new_string: "x = 2" }],
    ["edit", { path: "a.py", oldText: "x = 1", newText: "x = 2" }],
    ["str_replace_editor", { command: "str_replace", path: "a.py", old_str: "x = 1", new_str: "x = 2" }],
  ])("by %s has the old text and the new", (name, input) => {
    expect(editsOf(name, input)).toEqual([
      { path: "a.py", kind: "edit", hunks: [{ before: "x = 1", after: "x = 2" }] },
    ]);
  });

  test.each([
    ["MultiEdit", "file_path", "old_string", "new_string"],
    ["edit", "path", "oldText", "newText"],
  ])("by %s in several places has a hunk for each", (name, path, before, after) => {
    const edits = [
      { [before]: "one", [after]: "1" },
      { [before]: "two", [after]: "" },
    ];
    const [edit] = editsOf(name, { [path]: "a.py", edits });
    expect(edit.hunks).toEqual([
      { before: "one", after: "1" },
      { before: "two", after: "" },
    ]);
  });

  test.each([
    ["str_replace_editor", { command: "insert", path: "a.py", insert_line: 3, new_str: "pass" }],
    ["str_replace_based_edit_tool", { command: "insert", path: "a.py", insert_text: "pass" }],
    ["NotebookEdit", { notebook_path: "a.ipynb", new_source: "pass" }],
  ])("by %s that gives no old text only adds", (name, input) => {
    const [edit] = editsOf(name, input);
    expect(edit.hunks).toEqual([{ before: "", after: "pass" }]);
  });
});

describe("a whole file", () => {
  test.each([
    ["Write", { file_path: "a.py", content: "pass\n" }],
    ["write_file", { file_path: "a.py", content: "pass\n" }],
    ["write", { path: "a.py", content: "pass\n" }],
    ["str_replace_editor", { command: "create", path: "a.py", file_text: "pass\n" }],
    ["apply_patch", "*** Begin Patch\n*** Add File: a.py\n+pass\n*** End Patch\n"],
  ])("from %s is all new", (name, input) => {
    expect(editsOf(name, input)).toEqual([
      { path: "a.py", kind: "write", hunks: [{ before: "", after: "pass\n" }] },
    ]);
  });

  test("may be empty", () => {
    const [edit] = editsOf("Write", { file_path: "__init__.py", content: "" });
    expect(edit.kind).toBe("write");
  });
});

describe("a patch", () => {
  const lines = [
    "*** Begin Patch",
    "*** Update File: a.py",
    "@@ def greet():",
    " \tname = ask()",
    '-\tprint("hi\\n")',
    '+\tprint("hello\\n")',
    "*** End Patch",
  ];
  const patch = lines.join("\n");
  const hereDocument = `apply_patch <<'EOF'\n${patch}\nEOF\n`;
  const hunk = {
    heading: "def greet():",
    before: '\tname = ask()\n\tprint("hi\\n")\n',
    after: '\tname = ask()\n\tprint("hello\\n")\n',
  };
  const patched = (...body) =>
    editsOf("apply_patch", ["*** Begin Patch", ...body, "*** End Patch"].join("\n"));

  test.each([
    ["as free text", "apply_patch", patch],
    ["as an argument", "apply_patch", { input: patch }],
    ["with Windows line ends", "apply_patch", lines.join("\r\n")],
    ["as a word of a command", "shell", { command: ["apply_patch", patch] }],
    ["in a here-document", "shell", { command: ["bash", "-lc", hereDocument] }],
    ["among other commands", "exec_command", { cmd: `mkdir -p out; ${hereDocument} -x` }],
    ["in a script's string", "exec", `await tools.apply_patch(${JSON.stringify(patch)});`],
    ["in a script's template", "exec", `await tools.apply_patch(\`${patch.replaceAll("\\", "\\\\")}\`);`],
    ["in a script's raw template", "exec", `await tools.apply_patch(String.raw\`${patch}\`);`],
    ["in a script's list of lines", "exec", `await tools.apply_patch(${JSON.stringify(lines)}.join("\\n"));`],
    ["in a script's command", "exec", `await tools.exec_command({ cmd: ${JSON.stringify(hereDocument)} });`],
  ])("is read %s", (_, name, input) => {
    expect(editsOf(name, input)).toEqual([{ path: "a.py", kind: "edit", hunks: [hunk] }]);
  });

  test("may delete one file and move another", () => {
    expect(patched("*** Delete File: a.py", "*** Update File: b.py", "*** Move to: c.py")).toEqual([
      { path: "a.py", kind: "delete", hunks: [] },
      { path: "b.py", kind: "edit", moved_to: "c.py", hunks: [] },
    ]);
  });

  test("starts a hunk at each @@, and needs none for the first", () => {
    const [edit] = patched("*** Update File: a.py", "-one", "@@", "+two", "*** End of File");
    expect(edit.hunks).toEqual([
      { before: "one\n", after: "" },
      { before: "", after: "two\n" },
    ]);
  });

  test("keeps an empty line that has no mark", () => {
    const [edit] = patched("*** Update File: a.py", "-one", "", "+two");
    expect(edit.hunks).toEqual([{ before: "one\n\n", after: "\ntwo\n" }]);
  });

  test("that is only written to a file is not applied", () => {
    const content = `apply_patch\n${patch}`;
    const paths = editsOf("Write", { file_path: "notes.md", content }).map(({ path }) => path);
    expect(paths).toEqual(["notes.md"]);
  });
});

test.each([
  ["a read", "str_replace_editor", { command: "view", path: "a.py" }],
  ["an undo", "str_replace_editor", { command: "undo_edit", path: "a.py" }],
  ["a plain command", "Bash", { command: "sed -i s/a/b/ a.py" }],
  ["an unknown tool", "post_note", { path: "a.py", content: "pass" }],
  ["arguments that were cut short", "Edit", '{"file_path": "a.py", "old_str'],
  ["arguments of the wrong types", "Edit", { file_path: "a.py", old_string: 1, edits: [null, "x"] }],
  ["a command of the wrong type", "Edit", { file_path: "a.py", command: [{ toString: 1 }] }],
])("no edit is read from %s", (_, name, input) => {
  expect(editsOf(name, input)).toEqual([]);
});
