import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { usePostern } from "../support/postern.ts";
import { spawnSidecar } from "../support/sidecar.ts";

const postern = await usePostern({ lease: 2000 });
const replica = await postern.startReplica();
const sidecars = [await spawnSidecar(postern), await spawnSidecar(postern, replica.grpcUrl)];
const owner = await postern.signIn("owner@acme.example");
const floater = await postern.signIn("floater@acme.example");

const WRITE = "POST /orgs/nyc-is/artifacts";
const role = { orgId: postern.orgs.nyc, userId: floater.userId, role: "user" };

/** Checks each current target on each sidecar again and again, and notes every stale allow. */
function startTraffic() {
  const traffic = { targets: [], afterRevocation: 0, staleAllows: [], running: true };
  const loops = [...sidecars, ...sidecars].map(async (sidecar) => {
    while (traffic.running) {
      await sleep(100);
      for (const target of traffic.targets) {
        const revokedAtStart = target.revoked;
        const outcome = await sidecar.outcome(target.line, target.token);
        // Once the role is being given again, an allow is no longer stale.
        if (!revokedAtStart || !target.revoked) continue;
        traffic.afterRevocation += 1;
        if (outcome === "OK") traffic.staleAllows.push(target.line);
      }
    }
  });
  return Object.assign(traffic, {
    async stop() {
      traffic.running = false;
      await Promise.all(loops);
    },
  });
}

const everywhere = (target) =>
  Promise.all(sidecars.map((sidecar) => sidecar.outcome(target.line, target.token)));

/** A new session and a new role, both warm in both sidecars. */
async function grantAccess(traffic) {
  for (const target of traffic.targets) target.revoked = false;
  traffic.targets = [];
  const analyst = await postern.signIn("analyst@acme.example");
  await owner.assignRole(role);
  const session = { line: "GET /me", token: analyst.token, revoked: false };
  const membership = { line: WRITE, token: floater.token, revoked: false };
  traffic.targets = [session, membership];
  for (const target of traffic.targets) expect(await everywhere(target)).toEqual(["OK", "OK"]);
  return [
    { target: session, revoke: () => analyst.signOut({}), reason: "SESSION_ENDED" },
    { target: membership, revoke: () => owner.removeRole(role), reason: "PERMISSION_DENIED" },
  ];
}

test("200 rounds of sign-out and role removal under traffic give no stale allow", async () => {
  const traffic = startTraffic();
  try {
    for (let round = 0; round < 200; round += 1) {
      for (const { target, revoke, reason } of await grantAccess(traffic)) {
        await revoke();
        target.revoked = true;
        expect(await everywhere(target)).toEqual([reason, reason]);
      }
    }
  } finally {
    await traffic.stop();
  }
  expect(traffic.staleAllows).toEqual([]);
  expect(traffic.afterRevocation).toBeGreaterThan(200);
}, 900_000);

test("a sidecar that is frozen during the call allows nothing revoked when it resumes", async () => {
  const traffic = startTraffic();
  const [awake, frozen] = sidecars;
  try {
    for (let round = 0; round < 2; round += 1) {
      const revocations = await grantAccess(traffic);
      for (const { target, revoke, reason } of revocations) {
        frozen.process.kill("SIGSTOP");
        await revoke();
        target.revoked = true;
        // These wait in the socket, so they are the first thing that the process sees.
        const queued = Array.from({ length: 10 }, () => frozen.outcome(target.line, target.token));
        expect(await awake.outcome(target.line, target.token)).toBe(reason);
        frozen.process.kill("SIGCONT");
        for (const outcome of await Promise.all(queued))
          expect(["NO_LEASE", reason]).toContain(outcome);
        await frozen.leased();
        expect(await everywhere(target)).toEqual([reason, reason]);
      }
    }
  } finally {
    frozen.process.kill("SIGCONT");
    await traffic.stop();
  }
  expect(traffic.staleAllows).toEqual([]);
});

test("a sidecar that stops cleanly gives its lease back", async () => {
  const leaving = await spawnSidecar(postern);
  await leaving.stop();
  expect(leaving.process.exitCode).toBe(0);
  expect(await postern.sql("select from leases where released")).toHaveLength(1);
});
