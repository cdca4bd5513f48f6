import * as fc from "fast-check";
import { LEASE_MS } from "./cluster.ts";

const ending = (how) => async (target) => {
  await target[how]();
  return () => target.start();
};

function freezing(target) {
  target.freeze();
  return target.thaw;
}

const cutting =
  (...directions) =>
  ({ link }, { dropsConnections }) => {
    link.cut(directions);
    return () => {
      if (dropsConnections) link.dropConnections();
      link.mend();
    };
  };

/**
 * Promotes an asynchronous standby that missed commits which both sidecars have applied. The clients'
 * own calls are held back meanwhile, since a revocation that is lost comes back by design. The sidecars
 * stay cut off until the new primary has given out the lost positions again.
 */
async function promoting({ database, sidecars, calls }) {
  await database.addStandby();
  const letCallsGoOn = await calls.hold();
  await database.loseChanges(4);
  for (const { link } of sidecars) link.cut(["requests", "replies"]);
  await database.promoteStandby();
  letCallsGoOn();
  return () => {
    for (const { link } of sidecars) link.dropConnections();
    for (const { link } of sidecars) link.mend();
  };
}

/**
 * `inject` returns what mends the fault. One that `blocks` can hold revocations up while it lasts:
 * the database is away, or a silent server has a lock in it.
 */
const KINDS = {
  "database restarted": { on: "database", inject: ending("stop"), blocks: true },
  "database crashed": { on: "database", inject: ending("crash"), blocks: true },
  "standby promoted": { on: "cluster", inject: promoting },
  "server killed": { on: "servers", inject: ending("kill") },
  "server restarted": { on: "servers", inject: ending("stop") },
  "server frozen": { on: "servers", inject: freezing, blocks: true },
  "server's requests cut": { on: "servers", inject: cutting("requests"), blocks: true },
  "server's replies cut": { on: "servers", inject: cutting("replies"), blocks: true },
  "server cut off": { on: "servers", inject: cutting("requests", "replies"), blocks: true },
  "sidecar killed": { on: "sidecars", inject: ending("kill") },
  "sidecar restarted": { on: "sidecars", inject: ending("stop") },
  "sidecar frozen": { on: "sidecars", inject: freezing },
  "sidecar's requests cut": { on: "sidecars", inject: cutting("requests") },
  "sidecar's replies cut": { on: "sidecars", inject: cutting("replies") },
  "sidecar cut off": { on: "sidecars", inject: cutting("requests", "replies") },
};

export const FAULT_KINDS = Object.keys(KINDS);

export const blocksRevocations = ({ faults }) => faults.some(({ kind }) => KINDS[kind].blocks);

/** Applies a step's faults, and returns what mends them all. */
export async function inject(cluster, { faults }) {
  const mends = [];
  // A process needs those below it to start or stop, so faults go in from the top and out from below.
  const depth = ({ kind }) => FAULT_KINDS.indexOf(kind);
  for (const fault of faults.toSorted((a, b) => depth(b) - depth(a))) {
    const { on, inject } = KINDS[fault.kind];
    const target = { cluster, database: cluster.database }[on] ?? cluster[on][fault.index];
    const mend = await inject(target, fault);
    mends.unshift(async () => {
      await mend();
      // Otherwise both sidecars would stay with the other server, out of reach of this one's faults.
      if (on === "servers" && !KINDS[fault.kind].blocks)
        cluster.sidecars[fault.index].link.dropConnections();
    });
  }
  return async () => {
    for (const mend of mends) await mend();
  };
}

const faultOf = (kind) =>
  fc.record({ kind, index: fc.constantFrom(0, 1), dropsConnections: fc.boolean() });

/** Every kind once and alone, each for longer than a lease. */
const everyKind = fc
  .shuffledSubarray(FAULT_KINDS, { minLength: FAULT_KINDS.length })
  .chain((kinds) =>
    fc.tuple(
      ...kinds.map((kind) =>
        fc.record({
          faults: fc.tuple(faultOf(fc.constant(kind))),
          holdMs: fc.integer({ min: LEASE_MS, max: 1.2 * LEASE_MS }),
        }),
      ),
    ),
  );

/** A promotion needs every process to work while it is prepared, so it comes alone. */
const MIXING_KINDS = FAULT_KINDS.filter((kind) => KINDS[kind].on !== "cluster");

/** Up to one fault on each tier at once, ending before or after the lease does. */
const mixture = fc.record({
  faults: fc.uniqueArray(faultOf(fc.constantFrom(...MIXING_KINDS)), {
    minLength: 1,
    maxLength: 3,
    selector: ({ kind }) => KINDS[kind].on,
  }),
  holdMs: fc.integer({ min: 0, max: 3 * LEASE_MS }),
});

/** Every kind of fault, then mixtures until `seconds` have passed. The seed fixes the sequence. */
export async function* schedule(seed, seconds) {
  const end = performance.now() + seconds * 1000;
  const draw = async (arbitrary, turn) =>
    (await fc.sample(fc.noBias(arbitrary), { seed: seed + turn, numRuns: 1 }))[0];
  yield* await draw(everyKind, 0);
  for (let turn = 1; performance.now() < end; turn += 1) yield await draw(mixture, turn);
}
