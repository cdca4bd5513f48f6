import { afterAll, beforeAll, expect, inject, onTestFailed, test } from "vitest";
import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { useFolder } from "../support/folders.ts";
import { countsOf, violationsIn } from "./checker.ts";
import { startCluster } from "./cluster.ts";
import { FAULT_KINDS, schedule } from "./faults.ts";
import { HANG_MS, runTrial } from "./trial.ts";

// `npm run test:faults` sets both. The seed fixes the faults, and not how the processes interleave.
const seed = Number(process.env.FAULT_SEED ?? 1);
const seconds = Number(process.env.FAULT_SECONDS ?? 0);
// The whole history is kept in memory.
if (!Number.isInteger(seed) || !(seconds >= 0 && seconds <= 3600))
  throw new Error("FAULT_SEED must be an integer, and FAULT_SECONDS from 0 to 3600.");

const SIDECARS = ["sidecar 0", "sidecar 1"];
const TIMEOUT_MS = seconds * 1000 + 4 * HANG_MS;

const folder = useFolder();
const cleanUp = createCleanUp();
let cluster: Awaited<ReturnType<typeof startCluster>>;
afterAll(cleanUp.run);
beforeAll(async () => {
  cluster = await startCluster(folder, cleanUp);
}, HANG_MS);

test(
  "under every kind of fault nothing revoked is allowed, and valid access comes back",
  async () => {
    const again = `FAULT_SEED=${seed} FAULT_SECONDS=${seconds} npm run test:faults`;
    onTestFailed(() => console.error(`To repeat these faults: ${again}`));
    const history = await runTrial(cluster, schedule(seed, seconds));
    const counts = countsOf(history);
    console.info(JSON.stringify({ seed, ...counts }));

    expect({ ...violationsIn(history, SIDECARS), crashes: cluster.crashes }).toEqual({
      staleAllows: [],
      staleStreams: [],
      wrongDenials: [],
      wrongFailures: [],
      notRecovered: [],
      crashes: [],
    });
    const kinds = history.steps.flatMap(({ faults }) => faults.map(({ kind }) => kind));
    expect(new Set(kinds)).toEqual(new Set(FAULT_KINDS));
    // The faults were felt, and the workload added to what the steps themselves revoke and check.
    expect(counts.checksWithoutLease).toBeGreaterThan(0);
    expect(counts.failedCalls).toBeGreaterThan(0);
    expect(counts.signOuts).toBeGreaterThan(history.steps.length);
    expect(counts.roleRemovals).toBeGreaterThan(history.steps.length);
    expect(counts.checksAfterRevocation).toBeGreaterThan(8 * history.steps.length);
    if (inject("envoy"))
      expect(counts.streamsOpenAtFault).toBeGreaterThan(4 * history.steps.length);
  },
  TIMEOUT_MS,
);

test(
  "a sidecar that runs with --serve-stale-for is caught allowing what was revoked",
  async () => {
    const [, stale] = cluster.sidecars;
    await stale.kill();
    await stale.start({ "serve-stale-for": "5m" });
    const cutOff = (index) => ({ faults: [{ kind: "sidecar cut off", index }], holdMs: 0 });
    const history = await runTrial(cluster, [cutOff(1), cutOff(0)]);

    const { staleAllows, staleStreams } = violationsIn(history, SIDECARS);
    if (inject("envoy"))
      expect(new Set(staleStreams.map(({ sidecar }) => sidecar))).toEqual(new Set([stale.name]));
    expect(new Set(staleAllows.map(({ sidecar }) => sidecar))).toEqual(new Set([stale.name]));
  },
  TIMEOUT_MS,
);
