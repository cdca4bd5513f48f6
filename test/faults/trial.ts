import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { createClients } from "./clients.ts";
import { blocksRevocations, inject } from "./faults.ts";
import { createHistory } from "./history.ts";
import { runWorkload } from "./workload.ts";

/** Only there to name a hang. A step takes about two seconds. */
export const HANG_MS = 90_000;

/**
 * Takes a cluster through the steps under the workload, and returns the history. No step is left to
 * luck: each revokes a session and a role that both sidecars have just allowed, then asks again.
 * Streams are open on both through Envoy, and the service writes to them as soon as a revocation returns.
 */
export async function runTrial(cluster, steps) {
  const history = createHistory();
  const finished = new AbortController();
  const { signal } = finished;
  setMaxListeners(0, signal);
  const clients = createClients(cluster, history, signal);

  async function unlessHung(what, work) {
    const hung = Promise.withResolvers();
    const timer = setTimeout(() => {
      const [failures, checks] = [history.failures.slice(-4), history.checks.slice(-4)];
      const last = JSON.stringify({ failures, checks: checks.map(({ access, ...rest }) => rest) });
      hung.reject(
        new Error([`No end to ${what}. Last seen: ${last}`, ...cluster.crashes].join("\n")),
      );
    }, HANG_MS);
    return Promise.race([work, hung.promise]).finally(() => clearTimeout(timer));
  }

  async function untilAllowed(sidecar, access) {
    while ((await clients.check(sidecar, access)) !== "OK") await sleep(20, undefined, { signal });
  }

  const checkAt = (sidecars, accesses, check = clients.check) =>
    Promise.all(sidecars.flatMap((sidecar) => accesses.map((access) => check(sidecar, access))));

  async function setUp() {
    const owner = await clients.signIn([0], "owner@acme.example");
    const grantRole = clients.roleGranter(owner, await clients.signIn([1], "manager@acme.example"));
    const grantSession = (via) => clients.grantSession(via, "teacher@greenwood.example");
    const lasting = await grantSession([0]);
    /** Needs every process to work: one grant through each server, allowed by each sidecar. */
    async function grantWitnesses() {
      const first = history.steps.length % 2;
      const witnesses = await Promise.all([grantSession([first]), grantRole([1 - first])]);
      await checkAt(cluster.sidecars, [lasting, ...witnesses], untilAllowed);
      for (const kind of ["WebSocket", "event stream"])
        await checkAt(cluster.sidecars, witnesses, (...at) => clients.openStream(...at, kind));
      return witnesses;
    }
    return { owner, grantWitnesses, witnesses: await grantWitnesses() };
  }

  async function takeStep(step, witnesses) {
    const record = { ...step, began: history.now() };
    history.steps.push(record);
    for (const stream of history.streams)
      if (witnesses.includes(stream.access)) stream.openAtFault = stream.isOpen;
    const mend = await inject(cluster, step);
    const revoked = Promise.all(witnesses.map((access, at) => access.revoke([at, 1 - at])));
    const asked = (sidecars) => revoked.then(() => checkAt(sidecars, witnesses));
    // A frozen sidecar finds these checks waiting when it wakes.
    const atFrozen = asked(cluster.sidecars.filter(({ frozen }) => frozen));
    const atAwake = asked(cluster.sidecars.filter(({ frozen }) => !frozen));
    async function holdThenMend() {
      await Promise.all([sleep(step.holdMs), blocksRevocations(step) || atAwake]);
      await mend();
      record.mended = history.now();
    }
    await Promise.all([holdThenMend(), atFrozen, atAwake]);
  }

  async function takeSteps({ grantWitnesses, witnesses }) {
    for await (const step of steps) {
      const name = JSON.stringify(step.faults);
      await unlessHung(name, takeStep(step, witnesses));
      const revoked = witnesses;
      witnesses = await unlessHung(`the recovery from ${name}`, grantWitnesses());
      await unlessHung(`the checks after ${name}`, checkAt(cluster.sidecars, revoked));
    }
  }

  try {
    const start = await unlessHung("the first sign-ins", setUp());
    const workload = runWorkload({ cluster, history, clients, owner: start.owner, signal });
    await Promise.race([takeSteps(start), workload]);
    return history;
  } finally {
    finished.abort();
    for (const stream of history.streams) stream.close();
  }
}
