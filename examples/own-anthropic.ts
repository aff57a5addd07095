// Your own Anthropic client, with Carryover keeping its context. It reads ANTHROPIC_API_KEY.
import Anthropic from "@anthropic-ai/sdk";
import { Memory } from "carryover-mcp";

const client = new Anthropic();
const model = "claude-haiku-4-5";
await using memory = await Memory.open();
const chat = memory.conversation("example-anthropic", { model, system_prompt: "Be brief." });

for (const question of ["My crate weighs 41 kilos.", "What does my crate weigh?"]) {
  const { system = "", messages } = await chat.contextForNextTurn({ format: "anthropic", query: question });
  const asked = { role: "user" as const, content: question };
  const { content, usage } = await client.messages.create({
    model,
    system,
    max_tokens: 500,
    messages: [...messages, asked],
  });
  await chat.record({ messages: [asked, { role: "assistant", content }], usage: { ...usage } });
  console.log(content.map((block) => (block.type === "text" ? block.text : "")).join(""));
}
