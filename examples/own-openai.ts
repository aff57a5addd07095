// Your own OpenAI client, with Carryover keeping its context. It reads OPENAI_API_KEY and OPENAI_BASE_URL.
import { Memory } from "carryover-mcp";
import OpenAI from "openai";

const client = new OpenAI();
const model = "gpt-4o-mini";
await using memory = await Memory.open();
const chat = memory.conversation("example-openai", { model, system_prompt: "Be brief." });

for (const question of ["My crate weighs 41 kilos.", "What does my crate weigh?"]) {
  const context = await chat.contextForNextTurn({ query: question });
  const messages = [
    ...context.messages,
    { role: "user", content: question },
  ] as OpenAI.ChatCompletionMessageParam[];
  const { choices, usage } = await client.chat.completions.create({ model, messages });
  const answer = choices[0]?.message.content ?? "";
  await chat.record({ user_message: question, assistant_response: answer, usage: { ...usage } });
  console.log(answer);
}
