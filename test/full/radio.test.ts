import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { SerialPort } from "serialport";
import { expect, onTestFinished, test } from "vitest";
import { eventually, linkBecomes, NOISE, simulate } from "../support/mesh.js";
import { tool } from "../support/outside.js";
import { newHome, scratch } from "../support/scratch.js";
import { connect, environment, run } from "../support/server.js";
import { inTerminal, KEYS } from "../support/terminal.js";

test("over a pseudo-terminal, with noise, a lost acknowledgement, an unplugged port and two servers", async () => {
  const { radio, texts } = await simulate();
  radio.noise = NOISE;
  const near = join(scratch(), "radio");
  const far = join(scratch(), "far");
  const plugIn = async () => {
    const cable = spawn(
      "socat",
      [near, far].map((path) => `pty,raw,echo=0,link=${path}`),
    );
    onTestFinished(() => void cable.kill());
    await eventually(() => expect(existsSync(near) && existsSync(far)).toBe(true));
    const port = new SerialPort({ path: far, baudRate: 115_200 });
    await once(port, "open");
    radio.attach(port);
    return cable;
  };
  const settings = { mesh: { url: `serial://${near}`, ack_seconds: 2 } };
  const first = await connect({ home: newHome(settings) });
  await linkBecomes(() => first.call("mesh_nodes"), "disconnected", "no such port");
  const cable = await plugIn();
  await linkBecomes(() => first.call("mesh_nodes"), "connected");

  const stranger = await connect({ home: newHome(settings) });
  await linkBecomes(() => stranger.call("mesh_nodes"), "disconnected", "Another program");
  await stranger.client.close();

  const { call } = await connect({ home: first.home });
  const send = (text, wait_seconds = 45) =>
    call("mesh_send", { text, to: "Hilltop", send_id: text, wait_seconds });
  radio.mishaps.push("lost");
  expect((await send("One")).status).toBe("delivered");
  cable.kill();
  await linkBecomes(() => call("mesh_nodes"), "disconnected");
  expect((await send("Two", 1)).status).toBe("queued");
  process.kill(first.pid, "SIGKILL");
  await plugIn();
  expect((await send("Two")).status).toBe("delivered");
  expect(texts()).toEqual(["One", "One", "Two"]);
  radio.say("Got both");
  expect((await call("mesh_inbox", { wait_seconds: 30 })).messages).toMatchObject([{ text: "Got both" }]);
});

const PYTHON = `
import sys, threading
from meshtastic.tcp_interface import TCPInterface
from pubsub import pub
heard, acknowledged = threading.Event(), threading.Event()
def on_text(packet, interface):
    print("heard", packet["decoded"]["text"], packet["fromId"], flush=True)
    heard.set()
def onAckNak(packet):
    acknowledged.set()
pub.subscribe(on_text, "meshtastic.receive.text")
radio = TCPInterface("127.0.0.1", portNumber=int(sys.argv[1]))
print(sorted(node["user"]["longName"] for node in radio.nodes.values()), flush=True)
radio.sendText("From Python", "!a1b2c3d4", wantAck=True, onResponse=onAckNak)
assert acknowledged.wait(20) and heard.wait(20)
radio.close()
`;

test("the official Python client works against mesh sim, whose prompt speaks as another node", async () => {
  const { radio, url } = await simulate();
  radio.close();
  const { port } = new URL(url);
  const terminal = inTerminal(environment(newHome()), `mesh sim --port ${port}`);
  await terminal.on("Hilltop>", "/as valley", KEYS.enter);
  const python = run(tool("../python/bin/python"), ["-c", PYTHON, port]);
  await terminal.on("[to Hilltop] From Python", "Hello back", KEYS.enter);
  expect(await python).toMatchObject({
    code: 0,
    stdout: "['Base', 'Hilltop', 'Valley']\nheard Hello back !0badcafe\n",
  });
});
