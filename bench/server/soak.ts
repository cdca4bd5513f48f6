// Writes and checks while the server and PostgreSQL are killed. SOAK_SECONDS and USERS set the size.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { memoryMb } from "../sidecar/cores.ts";
import { type Figure, printFigures } from "../sidecar/report/figures.ts";
import { median, runBench } from "../support.ts";
import { Unanswered } from "./calls.ts";
import { startCluster } from "./database.ts";
import { createLedger } from "./ledger.ts";
import { option } from "./options.ts";
import { populate, TENANT_SIZE } from "./population.ts";
import { createServer, startSidecar } from "./serve.ts";
import { soakTasks, type Task } from "./soak-work.ts";

const DURATION_MS = option("SOAK_SECONDS", 600) * 1000;
const USERS = option("USERS", 100_000, TENANT_SIZE);
const RECOVERY_LIMIT_MS = 60_000;
const MAX_GROWTH = 1.1;

/** When, as a share of the run. The server's last life is long, so that its memory can be judged. */
const KILLS = [
  [0.05, "server"],
  [0.1, "database"],
  [0.15, "both"],
  [0.2, "server"],
  [0.25, "both"],
  [0.45, "database"],
  [0.7, "database"],
] as const;

/** The last third of a process's life beside the middle third. The first is for warming up. */
function growth(name: string, samples: readonly number[]): Figure {
  const part = (index: number, of: number): number =>
    median(samples.slice((samples.length * index) / of, (samples.length * (index + 1)) / of));
  const ninths = Array.from({ length: 9 }, (_, index) => part(index, 9));
  console.log(`${name}, MB in each ninth of its life: ${ninths.join(" ")}`);
  return {
    name: `${name}, last third ÷ middle third`,
    value: part(2, 3) / part(1, 3),
    target: [MAX_GROWTH, "or less"],
  };
}

await runBench(async (bench) => {
  const database = await startCluster(bench, "postgres");
  await populate(database, USERS);
  // Resident size swings with the collector and with each hash, and could hide a slow leak.
  const env = {
    NODE_OPTIONS: `--expose-gc --import ${import.meta.resolve("./record-heap.ts")}`,
    HEAP_FOLDER: bench.folder,
    HEAP_EVERY_MS: String(DURATION_MS / 30),
  };
  const heapOf = (pid: number): number[] =>
    readFileSync(join(bench.folder, `heap-${pid}`), "utf8")
      .trim()
      .split("\n")
      .map(Number);
  const server = await createServer(bench, database, env);
  await server.start();
  const sidecar = await startSidecar(bench, server, env);
  const ledger = createLedger();
  const tasks = soakTasks({ apiUrl: server.apiUrl, sidecarUrl: sidecar.url, users: USERS, ledger });

  const start = performance.now();
  let running = true;
  /** Infinite during an outage. A call that began before this may go unanswered. */
  let recoveredAt = 0;
  const lastSuccess = new Map<string, number>();
  const tally: Record<
    string,
    Record<"right" | "in an outage" | "unanswered" | "wrong", number>
  > = {};

  async function work(name: string, { everyMs, run }: Task): Promise<void> {
    tally[name] ??= { right: 0, "in an outage": 0, unanswered: 0, wrong: 0 };
    while (running) {
      const began = performance.now();
      try {
        await run();
        tally[name].right += 1;
        lastSuccess.set(name, began);
      } catch (error) {
        const excuse = began < recoveredAt ? "in an outage" : "unanswered";
        const outcome = error instanceof Unanswered ? excuse : "wrong";
        tally[name][outcome] += 1;
        if (outcome !== "in an outage" && tally[name][outcome] <= 5)
          console.error(`${name}, at ${Math.round((began - start) / 1000)} s: ${error}`);
      }
      await sleep(Math.max(0, began + everyMs - performance.now()));
    }
  }

  const memory = { server: [] as number[], sidecar: [] as number[] };
  let serverUp = true;
  async function sample(): Promise<void> {
    while (await sleep(1000).then(() => running)) {
      if (serverUp) memory.server.push(memoryMb(server.pid()).now);
      memory.sidecar.push(memoryMb(sidecar.pid).now);
    }
  }

  /** An outage lasts until every task has worked again. */
  async function outage(victim: (typeof KILLS)[number][1]): Promise<void> {
    const killedAt = performance.now();
    recoveredAt = Number.POSITIVE_INFINITY;
    serverUp = victim === "database";
    await Promise.all([victim !== "server" && database.kill(), !serverUp && server.kill()]);
    if (victim !== "server") await database.restart();
    if (!serverUp) {
      await server.start();
      memory.server = [];
      serverUp = true;
    }
    const restartedAt = performance.now();
    while (Object.keys(tasks).some((name) => (lastSuccess.get(name) ?? 0) < restartedAt)) {
      if (performance.now() - restartedAt > RECOVERY_LIMIT_MS)
        throw new Error(`Work did not resume after the kill of: ${victim}.`);
      await sleep(50);
    }
    recoveredAt = performance.now();
    const [at, down] = [killedAt - start, recoveredAt - killedAt].map((ms) =>
      (ms / 1000).toFixed(1),
    );
    console.log(`At ${at} s, killed: ${victim}. Everything worked again after ${down} s.`);
  }

  async function schedule(): Promise<void> {
    const until = (share: number): Promise<void> =>
      sleep(Math.max(1000, start + share * DURATION_MS - performance.now()));
    for (const [share, victim] of KILLS) await until(share).then(() => outage(victim));
    await until(1);
  }

  const workers = Object.entries(tasks).flatMap(([name, task]) =>
    Array.from({ length: task.workers }, () => work(name, task)),
  );
  await Promise.race([schedule(), sample()]).finally(() => {
    running = false;
    return Promise.all(workers);
  });

  const writes = await ledger.audit(database.superuserUrl);
  console.table(tally);
  console.table(writes);
  const none = <Row>(name: string, table: Record<string, Row>, column: keyof Row): Figure => ({
    name,
    value: Object.values(table).reduce((sum, row) => sum + Number(row[column]), 0),
    target: [0, "exactly"],
  });
  const figures = [
    none("Acknowledged writes lost", writes, "lost"),
    none("Wrong answers", tally, "wrong"),
    none("Unanswered outside an outage", tally, "unanswered"),
    growth("The server's resident size", memory.server),
    growth("The server's live heap", heapOf(server.pid())),
    growth("The sidecar's resident size", memory.sidecar),
    growth("The sidecar's live heap", heapOf(sidecar.pid)),
  ];
  printFigures(figures);
  if (figures.some(({ value, target: [limit] }) => Number(value) > limit)) process.exitCode = 1;
});
