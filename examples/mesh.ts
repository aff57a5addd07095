// An agent and the bot on a simulated radio: npx tsx examples/mesh.ts
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Memory, Simulator } from "carryover-mcp";

const radio = await Simulator.create();
const config = { mesh: { url: await radio.listen(), bot: { enabled: true, name: "owl" } } };
const home = mkdtempSync(join(tmpdir(), "carryover-"));
const memory = await Memory.open({ home, config });

// These are the calls behind the tools mesh_send and mesh_inbox.
console.log("The agent sends:", await memory.meshSend({ to: "Hilltop", text: "Is the ford passable?" }));
radio.say("The ford is dry.", { channel: 0 });
console.log("It reads:", (await memory.meshInbox({ wait_seconds: 10 })).messages);

radio.say("@owl !help", { channel: 0 });
const [answer] = await once(radio, "text");
console.log("The bot answers:", answer.text);

await memory.close();
radio.close();
rmSync(home, { recursive: true });
