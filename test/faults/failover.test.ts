import { Code, ConnectError } from "@connectrpc/connect";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { examineDatabase } from "../../src/cli/doctor/database.ts";
import { outcome } from "../support/api.ts";
import { useFolder } from "../support/folders.ts";
import { useRelay } from "../support/network/relay.ts";
import { usePostern } from "../support/postern.ts";
import { CHEAP_HASHING } from "../support/secrets.ts";
import { useSidecar } from "../support/sidecar.ts";
import { startDatabase } from "./database.ts";
import { openLink } from "./link.ts";

const LEASE = 2000;
const folder = useFolder();
const cleanUp = createCleanUp();
afterAll(cleanUp.run);
const database = await startDatabase(folder, cleanUp, CHEAP_HASHING);
const link = await openLink(() => database.port);
cleanUp.add(link.close);
const databaseUrl = Object.assign(new URL(database.url), { port: link.port }).href;
const postern = await usePostern({ databaseUrl, lease: LEASE });

/** A sidecar that has cached a new session, and whose Syncs can be cut off. */
async function warmSidecar(options) {
  const relay = await useRelay(postern, options);
  const sidecar = await useSidecar(postern, { server: relay.url });
  onTestFinished(sidecar.stop);
  const user = await postern.signIn("analyst@acme.example");
  expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");
  return {
    user,
    outcome: () => sidecar.outcome("GET /me", user.token),
    async cutOff() {
      const syncs = relay.calls.sync;
      relay.intercept.sync = () => Promise.reject(new ConnectError("cut", Code.Unavailable));
      await expect.poll(() => relay.calls.sync).toBeGreaterThan(syncs);
    },
    async reconnect() {
      delete relay.intercept.sync;
      await sidecar.leased();
    },
  };
}

/** The server's first tries meet connections to the primary that is gone. */
const signOut = (user) => expect.poll(() => outcome(user.signOut({}))).toMatch(/OK|SESSION_ENDED/);

test.each([
  ["a stream", {}],
  ["the calls of release 0.1.0", { released: true }],
])(
  "after a promotion that lost a commit, a sign-out reaches a sidecar that had applied it, over %s",
  async (_, options) => {
    const sidecar = await warmSidecar(options);
    await database.addStandby();
    await database.loseChanges(1);
    await sidecar.cutOff();
    await database.promoteStandby();

    await signOut(sidecar.user);
    expect(await sidecar.outcome()).toBe("NO_LEASE");
    await sidecar.reconnect();
    expect(await sidecar.outcome()).toBe("SESSION_ENDED");
    expect(postern.logLines.splice(0).join()).toContain("run `postern after-restore`");
  },
);

test("a sign-out waits for a lease that the promoted standby never heard of", async () => {
  await database.addStandby();
  const user = await postern.signIn("analyst@acme.example");
  await database.cutReplication();
  // Its clocks stand still, so only the server's wait decides when the lease is over.
  const clocks = { wall: postern.clock.now, monotonic: () => 0 };
  const relay = await useRelay(postern);
  const sidecar = await useSidecar(postern, { server: relay.url, clocks });
  onTestFinished(sidecar.stop);
  relay.intercept.sync = () => Promise.reject(new ConnectError("cut", Code.Unavailable));
  await database.promoteStandby();
  const [{ promoted }] = await database.sql("select clock_timestamp()::text as promoted");
  expect(await database.sql("select from leases where not released")).toEqual([]);

  await signOut(user);
  const aLeaseLater = "select where clock_timestamp() >= $1::timestamptz + $2 * interval '1 ms'";
  expect(await database.sql(aLeaseLater, [promoted, LEASE])).toHaveLength(1);
});

test("that wait is for the longest lease of any server, and is not repeated", async () => {
  const patient = await postern.startReplica({ lease: 2 * LEASE });
  await (await useSidecar(postern, { server: new URL(patient.grpcUrl) })).stop();
  await patient.stop();
  const user = await postern.signIn("analyst@acme.example");
  const epochOf = async () => (await database.sql("select epoch from change_feed"))[0].epoch;
  const before = await epochOf();
  await database.crash();
  await database.start();

  await signOut(user);
  const waited = "select from feed_recovery where now() >= recovered_at + $1 * interval '1 ms'";
  expect(await database.sql(waited, [2 * LEASE])).toHaveLength(1);
  const after = await epochOf();
  expect(after).not.toBe(before);

  // A clean restart loses nothing, so sidecars keep their caches.
  await database.stop();
  await database.start();
  await expect.poll(() => outcome(user.signOut({}))).toBe("SESSION_ENDED");
  expect(await epochOf()).toBe(after);
});

test("a change made with plain SQL after a crash starts the new epoch by itself", async () => {
  await postern.server.stop();
  const [before] = await database.sql("select * from change_feed");
  await database.crash();
  await database.start();
  await database.sql("update users set state = 'suspended' where login = 'floater@acme.example'");
  const [after] = await database.sql("select * from change_feed");
  expect(after.epoch).not.toBe(before.epoch);
});

test("the doctor warns of a standby until commits wait for it", async () => {
  const finding = async () =>
    (await examineDatabase(postern.server.platform.settings)).find(
      ({ check }) => check === "standbys",
    );
  expect(await finding()).toMatchObject({
    status: "ok",
    message: "None is connected, so there is nothing to fail over to.",
  });
  await database.addStandby();
  await expect
    .poll(finding)
    .toMatchObject({ status: "warn", message: expect.stringContaining("asynchronous standby") });

  const configure = async (setting) => {
    await database.sql(`alter system set ${setting}`);
    await database.sql("select pg_reload_conf()");
  };
  await configure("synchronous_standby_names = 'ANY 1 (*)'");
  await expect.poll(finding).toMatchObject({ message: "Each commit waits for every standby." });
  await configure("synchronous_commit = local");
  await expect.poll(finding).toMatchObject({ status: "warn" });
});
