// A managed chat, with a tool. It needs an LLM in config.yaml.
import { Memory, tool } from "carryover-mcp";
import * as z from "zod";

const weigh = tool({
  name: "weigh",
  description: "Weigh a crate, in kilos",
  parameters: z.object({ crate: z.int() }),
  run: ({ crate }) => ({ kilos: 37 + crate }),
});

await using memory = await Memory.open();
memory.on("compacted", ({ version }) => console.log(`(compacted to version ${version})`));
const chat = memory.conversation("example-chat", { system_prompt: "Be brief.", tools: [weigh] });
const { usage } = await chat.send("What does crate 4 weigh?", {
  onText: (text) => process.stdout.write(text),
});
console.log("\n", usage, (await chat.history()).at(-1));
