// Warm checks a second on one core, beside a server that returns a fixed reply.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import http2 from "node:http2";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { startChild } from "../src/cli/dev/child.ts";
import { createCleanUp } from "../src/cli/dev/clean-up.ts";
import { packageFile } from "../src/cli/package-file.ts";
import * as envoy from "../src/gen/envoy/service/auth/v3/external_auth_pb.ts";

const ROUNDS = 5;
const REQUESTS = 150_000;
const CHECK = "/envoy.service.auth.v3.Authorization/Check";
const POSTERN = [process.execPath, packageFile("bin/postern.js")];
const cleanUp = createCleanUp();

async function start(core: number, command: string[]): Promise<Record<string, string>> {
  const child = startChild("taskset", ["-c", String(core), ...command], {
    name: command.join(" "),
  });
  cleanUp.add(child.stop);
  return JSON.parse((await child.waitFor(/^\{"a.*\}$/m))[0]);
}

function checkRequest(token: string): Buffer {
  const headers = {
    ":authority": "app.example",
    ":method": "GET",
    ":path": "/orgs/denver-is/artifacts?page=2",
    accept: "application/json",
    "accept-encoding": "gzip, deflate, br",
    authorization: `Bearer ${token}`,
    "user-agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36",
    "x-forwarded-for": "192.0.2.7",
    "x-request-id": crypto.randomUUID(),
  };
  const http = { method: "GET", path: headers[":path"], host: "app.example", headers };
  const request = create(envoy.CheckRequestSchema, { attributes: { request: { http } } });
  const message = toBinary(envoy.CheckRequestSchema, request);
  const header = Buffer.alloc(5);
  header.writeUInt32BE(message.length, 1);
  return Buffer.concat([header, message]);
}

async function allowReply(url: string, request: Buffer): Promise<Buffer> {
  const session = http2.connect(url);
  const stream = session.request({
    ":method": "POST",
    ":path": CHECK,
    "content-type": "application/grpc",
  });
  const reply = Buffer.concat(await stream.end(request).toArray());
  session.close();
  const { httpResponse } = fromBinary(envoy.CheckResponseSchema, reply.subarray(5));
  if (httpResponse.case !== "okResponse") throw new Error("The sidecar denied the request.");
  return reply;
}

/** A denial has another length, so the byte count shows that every reply was the allow. */
function measure(url: string, bodyFile: string, replyBytes: number): number {
  const load = ["h2load", "-n", `${REQUESTS}`, "-c", "4", "-m", "32", "-d", bodyFile];
  const output = execFileSync(
    "taskset",
    ["-c", "1", ...load, "-H", "content-type: application/grpc", url + CHECK],
    {
      encoding: "utf8",
      timeout: 120_000,
    },
  );
  if (Number(/\((\d+)\) data/.exec(output)?.[1]) !== REQUESTS * replyBytes) {
    throw new Error(`Not every reply was an allow:\n${output}`);
  }
  return Number(/([\d.]+) req\/s/.exec(output)?.[1]);
}

const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;

try {
  execFileSync("taskset", ["-c", "1", "h2load", "--version"], { stdio: "ignore" });
} catch {
  console.error("This needs Linux, two cores and h2load (Debian: apt-get install nghttp2-client).");
  process.exit(1);
}

const folder = mkdtempSync(join(tmpdir(), "postern-bench-"));
try {
  const dev = await start(1, [
    ...POSTERN,
    "dev",
    "--data-dir",
    folder,
    "--any-port",
    "--no-envoy",
    "--json",
  ]);
  const signIn = await fetch(`${dev.api}/postern.identity.v1.IdentityService/SignIn`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ login: "manager@acme.example", password: dev.demoPassword }),
  });
  const request = checkRequest((await signIn.json()).tokens.accessToken);
  const bodyFile = join(folder, "request.bin");
  writeFileSync(bodyFile, request);

  const flags = ["--server", dev.grpc, "--token", dev.sidecarToken, "--routes", dev.routes];
  const sidecar = await start(0, [...POSTERN, "authz", ...flags, "--listen", "127.0.0.1:0"]);
  const reply = await allowReply(sidecar.authz, request);
  const fixed = await start(0, [
    process.execPath,
    packageFile("bench/fixed-reply.ts"),
    reply.toString("hex"),
  ]);

  console.log(`${cpus()[0]?.model}, Node ${process.version}, ${request.length}-byte requests`);
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round += 1) {
    const [ceiling, ours] = [fixed, sidecar].map(({ authz }) =>
      measure(authz, bodyFile, reply.length),
    );
    // The first round only warms the compiler.
    if (round > 0) rounds.push({ "fixed reply": Math.round(ceiling), sidecar: Math.round(ours) });
  }
  console.table(rounds);
  const ratio = median(rounds.map((r) => r.sidecar)) / median(rounds.map((r) => r["fixed reply"]));
  console.log(`Sidecar ÷ fixed reply, of the medians: ${ratio.toFixed(2)}`);
} finally {
  await cleanUp.run();
  rmSync(folder, { recursive: true, force: true });
}
