// An agent for each item, of which only the answers come back. It needs an LLM in config.yaml.
import { Memory } from "carryover-mcp";

await using memory = await Memory.open();
const run = memory.agenticMap(["pears", "cider"], {
  conversation_id: "example-research",
  prompt_template: "Search the memory, and say in a sentence what is known about {{ item }}.",
  read_only: true,
});
console.log(await run.collect());
