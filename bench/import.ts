// A district's roster beside COPY of the same rows, and beside a district a tenth of its size. PUPILS sets the size.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { startChild } from "../src/cli/dev/child.ts";
import { packageFile } from "../src/cli/package-file.ts";
import { createKeyClient } from "../src/client/key-client.ts";
import { uploadRoster } from "../src/client/roster-upload.ts";
import type { Services } from "../src/client/services.ts";
import { ImportState } from "../src/gen/postern/org/v1/import_service_pb.ts";
import { timeCopy } from "./import-copy.ts";
import { districtZip } from "./import-district.ts";
import { type Bench, median, runBench, SECRETS, startDatabase } from "./support.ts";

const PUPILS = Number(process.env.PUPILS ?? 50_000);
const DEADLINE_MS = 15 * 60_000;
const IDLE_MS = 3000;

type Figures = Record<string, number>;

async function timeImport({ imports }: Services, zip: Buffer): Promise<number> {
  const start = performance.now();
  const importId = await uploadRoster(imports, [
    { name: "district.zip", content: new Blob([new Uint8Array(zip)]) },
  ]);
  await imports.runImport({ importId });
  while (performance.now() - start < DEADLINE_MS) {
    await sleep(100);
    const { state, report } = (await imports.getImport({ importId })).import ?? {};
    if (state === ImportState.APPLIED) return (performance.now() - start) / 1000;
    if (report) throw new Error(`The import was not applied: ${JSON.stringify(report)}`);
  }
  throw new Error("The import did not end.");
}

/** Times a call, again and again with pauses, until `work` ends. A failure ends the benchmark. */
async function during(
  work: Promise<unknown>,
  pauseMs: number,
  call: () => Promise<unknown>,
): Promise<number[]> {
  const times: number[] = [];
  do {
    const start = performance.now();
    await call();
    times.push(performance.now() - start);
  } while (await Promise.race([work.then(() => false), sleep(pauseMs, true)]));
  return times;
}

async function measure(bench: Bench, pupils: number): Promise<Figures> {
  const zip = await districtZip(pupils);
  const databaseUrl = await startDatabase(bench);
  const flags = [
    "--api-listen",
    "127.0.0.1:0",
    "--grpc-listen",
    "127.0.0.1:0",
    "--log-level",
    "warn",
  ];
  const server = startChild(process.execPath, [packageFile("bin/postern.js"), "serve", ...flags], {
    name: "The server",
    echo: true,
    env: {
      ...process.env,
      POSTERN_DATABASE_URL: databaseUrl,
      POSTERN_MASTER_KEY: SECRETS.masterKey,
    },
  });
  bench.cleanUp.add(server.stop);
  const [, baseUrl = ""] = await server.waitFor(/"api":"([^"]+)"/);
  const { identity } = createKeyClient({ baseUrl, key: "none" });
  const signIn = (name: string) =>
    identity.signIn({ login: `${name}@acme.example`, password: SECRETS.demoPassword });
  const { tokens, session } = await signIn("owner");
  const api = createKeyClient({ baseUrl, key: tokens?.accessToken ?? "" });
  const question = {
    userId: session?.userId ?? "",
    orgId: session?.tenantId ?? "",
    action: "artifact:read",
  };
  const traffic = (work: Promise<unknown>): Promise<[number[], number[]]> =>
    Promise.all([
      during(work, 1000, () => signIn("analyst")),
      during(work, 100, async () => {
        if (!(await api.access.check(question)).allowed) throw new Error("A check was denied.");
      }),
    ]);
  const peakMemory = (): number =>
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.process.pid}/status`, "utf8"))?.[1]) /
    1024;

  const [idleSignIns, idleChecks] = await traffic(sleep(IDLE_MS));
  const importing = timeImport(api, zip);
  const [signIns, checks] = await traffic(importing);
  const [seconds, firstPeak] = [await importing, peakMemory()];
  const repeat = await timeImport(api, zip);
  const copying = timeCopy(databaseUrl, await startDatabase(bench, "copy"));
  await traffic(copying);
  const copy = await copying;
  return {
    "rows written": copy.rows,
    "import, s": seconds,
    "COPY, s": copy.seconds,
    "import / COPY": seconds / copy.seconds,
    "ms per pupil": (seconds * 1000) / pupils,
    "server's peak memory, MiB": firstPeak,
    "repeat, s": repeat,
    "peak after the repeat, MiB": peakMemory(),
    "sign-ins meanwhile": signIns.length,
    "median sign-in / idle": median(signIns) / median(idleSignIns),
    "slowest sign-in, ms": Math.max(...signIns),
    "checks meanwhile": checks.length,
    "median check / idle": median(checks) / median(idleChecks),
    "slowest check, ms": Math.max(...checks),
  };
}

const table: Record<string, Figures> = {};
for (const pupils of [PUPILS / 10, PUPILS]) {
  await runBench(async (bench) => {
    for (const [name, value] of Object.entries(await measure(bench, pupils)))
      table[name] = { ...table[name], [`${pupils} pupils`]: Number(value.toFixed(2)) };
  });
}
console.table(table);
const [small = 0, large = 0] = Object.values(table["import, s"] ?? {});
console.log(`Ten times the pupils took ${(large / small).toFixed(1)} times as long.`);
