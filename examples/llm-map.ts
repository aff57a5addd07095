// One call for each item, with checked output. It needs an LLM in config.yaml.
import { Memory } from "carryover-mcp";
import * as z from "zod";

await using memory = await Memory.open();
const reviews = ["The pears were bruised.", "Best cider in years!"];
const run = memory.llmMap(reviews, {
  prompt_template: "Is this review happy? {{ item }}",
  output_schema: z.object({ happy: z.boolean() }),
});
for await (const { index, output, error } of run) console.log(reviews[index], output?.happy ?? error);
