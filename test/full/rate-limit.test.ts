import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { eventually } from "../support/mesh.js";
import { newHome, scratch, write } from "../support/scratch.js";
import { ROOT, spawnHttp } from "../support/server.js";

/** Starts nginx with the manual's upstream block in front of some servers, and returns its socket's path. */
function startNginx(servers) {
  const manual = readFileSync(join(ROOT, "docs/teams.md"), "utf8");
  const addresses = servers.map(({ url }) => new URL(url).host);
  const upstream = /```nginx\n(.*?)```/s.exec(manual)[1].replace(/[\d.]+:7337/g, () => addresses.shift());
  const folder = scratch();
  const socketPath = join(folder, "nginx.sock");
  const buffers = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (it) => `${it}_temp_path ${folder};`,
  );
  const settings = write(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid ${folder}/pid; events {}
    http {
      access_log off; ${buffers.join(" ")}
      ${upstream}
      server { listen unix:${socketPath}; location / { proxy_pass http://carryover; proxy_set_header Host $host; } }
    }`,
  );
  const nginx = spawn("/usr/sbin/nginx", ["-e", "stderr", "-p", folder, "-c", settings], {
    stdio: "inherit",
  });
  const exited = once(nginx, "exit");
  onTestFinished(async () => {
    nginx.kill();
    await exited;
  });
  return socketPath;
}

async function statusOf(socketPath, path, token?) {
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  const [response] = await once(request({ socketPath, path, method: "POST", headers }).end("{}"), "response");
  return response.resume().statusCode;
}

test("behind nginx with the manual's line, a token's rate limit holds across two servers", async () => {
  const home = newHome({ http: { requests_per_minute: 1 } });
  const first = await spawnHttp(home);
  const socketPath = startNginx([first, await spawnHttp(home)]);
  await eventually(async () => expect(await statusOf(socketPath, "/healthz")).toBe(200));

  const statuses = [];
  for (let count = 0; count < 4; count += 1)
    statuses.push(await statusOf(socketPath, "/api/facts", first.token));
  expect(statuses).toEqual([200, 429, 429, 429]);
});
