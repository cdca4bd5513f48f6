import { randomUUID } from "node:crypto";
import { Code, ConnectError } from "@connectrpc/connect";
import { expect, onTestFinished, test, vi } from "vitest";
import { DAY, MINUTE } from "../../src/server/platform/settings.ts";
import { useRelay } from "../support/network/relay.ts";
import { usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";

const postern = await usePostern({ lease: 2000, accessTokenLifetime: 30 * DAY });
const relay = await useRelay(postern);
const sidecar = await useSidecar(postern, { server: relay.url });
const READ = "GET /orgs/denver-is/artifacts";

async function loadsDuring(work) {
  const before = relay.loaded.credentials.length;
  await work();
  return relay.loaded.credentials.length - before;
}

async function advance(ms) {
  postern.clock.advance(ms);
  await sidecar.leased();
}

test("checks that miss together share one load", async () => {
  const { token } = await postern.signIn("analyst@acme.example");
  const loads = await loadsDuring(async () => {
    const outcomes = await Promise.all(
      Array.from({ length: 20 }, () => sidecar.outcome(READ, token)),
    );
    expect(new Set(outcomes)).toEqual(new Set(["OK"]));
  });
  expect(loads).toBe(1);
});

test("a warm check neither calls the server nor verifies a signature", async () => {
  const { token } = await postern.signIn("analyst@acme.example");
  const verify = vi.spyOn(crypto.subtle, "verify");
  onTestFinished(() => verify.mockRestore());
  await sidecar.check(READ, token);
  expect(verify).toHaveBeenCalledTimes(1);
  const loads = await loadsDuring(async () => {
    for (let i = 0; i < 20; i += 1) expect(await sidecar.outcome(READ, token)).toBe("OK");
  });
  expect(loads).toBe(0);
  expect(verify).toHaveBeenCalledTimes(1);
});

test("a change evicts only what it names", async () => {
  const [staying, leaving] = [
    await postern.signIn("analyst@acme.example"),
    await postern.signIn("analyst@acme.example"),
  ];
  const stranger = await postern.signIn("owner@globex.example");
  for (const { token } of [staying, leaving]) await sidecar.check(READ, token);
  await leaving.signOut({});
  await stranger.createOrg({ slug: "lyon", name: "Lyon" });
  expect(await loadsDuring(() => sidecar.check(READ, staying.token))).toBe(0);
});

test("a cache with room for few sessions stays exact", async () => {
  const small = await useSidecar(postern, { server: relay.url, cacheBytes: 5000 });
  onTestFinished(small.stop);
  const owner = await postern.signIn("owner@acme.example");
  const sessions = [];
  for (let i = 0; i < 4; i += 1) sessions.push(await postern.signIn("floater@acme.example"));
  const role = { orgId: postern.orgs.nyc, userId: sessions[0].userId, role: "viewer" };
  await owner.assignRole(role);
  const readAll = async () => {
    const outcomes = [];
    for (const { token } of sessions)
      outcomes.push(await small.outcome("GET /orgs/nyc/artifacts", token));
    return new Set(outcomes);
  };
  expect(await readAll()).toEqual(new Set(["OK"]));
  expect(await loadsDuring(readAll)).toBe(4);
  sessions.reverse();
  await owner.removeRole(role);
  expect(await readAll()).toEqual(new Set(["PERMISSION_DENIED"]));
});

test("someone with no role left in the tenant is denied where a session is enough", async () => {
  const owner = await postern.signIn("head@greenwood.example");
  const teacher = await postern.signIn("teacher@greenwood.example");
  expect(await sidecar.outcome("GET /me", teacher.token)).toBe("OK");
  await owner.removeRole({
    orgId: postern.orgs["year-3-blue"],
    userId: teacher.userId,
    role: "teacher",
  });
  expect(await sidecar.outcome("GET /me", teacher.token)).toBe("NOT_A_MEMBER");
});

test.each([
  ["users", "userId", "USER_INACTIVE"],
  ["tenants", "tenantId", "TENANT_SUSPENDED"],
])("a suspension in %s reaches the sidecar, even from plain SQL", async (table, key, reason) => {
  const user = await postern.signIn("owner@globex.example");
  const setState = (state) =>
    postern.sql(`update ${table} set state = $1 where id = $2`, [state, user[key]]);
  expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");
  await setState("suspended");
  await expect.poll(() => sidecar.outcome("GET /me", user.token)).toBe(reason);
  await setState("active");
  await expect.poll(() => sidecar.outcome("GET /me", user.token)).toBe("OK");
});

test("a new epoch drops the whole cache", async () => {
  const { token } = await postern.signIn("analyst@acme.example");
  await sidecar.check(READ, token);
  await postern.sql("update change_feed set epoch = $1", [randomUUID()]);
  await expect.poll(() => loadsDuring(() => sidecar.check(READ, token))).toBe(1);
  expect(await sidecar.outcome(READ, token)).toBe("OK");
});

test("a load that fails is a denial, and is not remembered", async () => {
  const { token } = await postern.signIn("analyst@acme.example");
  relay.intercept.getSnapshots = () => Promise.reject(new ConnectError("down", Code.Internal));
  expect(await sidecar.check(READ, token)).toMatchObject({ status: 503, outcome: "UNAVAILABLE" });
  delete relay.intercept.getSnapshots;
  expect(await sidecar.outcome(READ, token)).toBe("OK");
});

test("activity at a sidecar keeps a session alive, until its absolute limit", async () => {
  const { token, sessionId } = await postern.signIn("analyst@acme.example");
  const lastSeen = async () =>
    (
      await postern.sql("select last_seen_at from sessions where id = $1", [sessionId])
    )[0].last_seen_at.getTime();
  for (const days of [2.9, 2.9, 2.9, 2.9]) {
    await advance(days * DAY);
    expect(await sidecar.outcome(READ, token)).toBe("OK");
    await expect.poll(lastSeen).toBe(postern.clock.now());
  }
  await advance(2.4 * DAY);
  expect(await sidecar.outcome(READ, token)).toBe("SESSION_EXPIRED_ABSOLUTE");
});

test("a cached idle deadline is checked with the server before it denies", async () => {
  const [used, unused] = [
    await postern.signIn("analyst@acme.example"),
    await postern.signIn("analyst@acme.example"),
  ];
  for (const { token } of [used, unused]) await sidecar.check(READ, token);
  const syncs = relay.calls.sync;
  await expect.poll(() => relay.calls.sync).toBeGreaterThan(syncs + 2);
  await advance(3 * DAY - MINUTE);
  await used.getCurrentSession({});
  await advance(MINUTE);
  expect(await sidecar.outcome(READ, used.token)).toBe("OK");
  expect(await sidecar.outcome(READ, unused.token)).toBe("SESSION_EXPIRED_IDLE");
});

test("a token that only ends like a cached one is not taken for it", async () => {
  const { token } = await postern.signIn("analyst@acme.example");
  const other = (await postern.signIn("owner@acme.example")).token;
  expect(await sidecar.outcome("GET /me", token)).toBe("OK");
  expect(await sidecar.outcome("GET /me", other.slice(0, -40) + token.slice(-40))).toBe(
    "TOKEN_INVALID",
  );
});
