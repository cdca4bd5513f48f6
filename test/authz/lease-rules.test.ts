import { randomUUID } from "node:crypto";
import { Code, ConnectError } from "@connectrpc/connect";
import { afterEach, describe, expect, onTestFinished, test } from "vitest";
import { connectToServer } from "../../src/authz/server-client.ts";
import { SnapshotService } from "../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { outcome } from "../support/api.ts";
import { useRelay } from "../support/network/relay.ts";
import { usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";
import { useSidecar } from "../support/sidecar.ts";

const LEASE = 3000;
const postern = await usePostern({ lease: LEASE });
const signIn = () => postern.signIn("analyst@acme.example");

afterEach(() => postern.sql("delete from leases"));

/** Whether some sidecar could still be answering without the latest change. */
async function someLeaseLags() {
  const lagging = await postern.sql(
    "select from leases, change_feed where acknowledged < head and expires_at > clock_timestamp()",
  );
  return lagging.length > 0;
}

const unavailable = () => Promise.reject(new ConnectError("cut", Code.Unavailable));

/** Sends each Sync on one FollowFeed stream. */
function overOneStream() {
  const server = connectToServer(new URL(postern.server.grpcUrl), SECRETS.sidecarToken);
  const dialogue = server.open(SnapshotService.method.followFeed);
  postern.onStop(() => [dialogue.close(), server.close()]);
  return { sync: async (sync) => (await dialogue.ask({ sync }, 60_000)).sync };
}

describe.each([
  ["on a stream", { released: false, loadCall: "getSnapshots", feed: overOneStream() }],
  [
    "with the calls of release 0.1.0",
    { released: true, loadCall: "getSnapshot", feed: postern.as(SECRETS.sidecarToken) },
  ],
])("%s", (_, { released, loadCall, feed }) => {
  /** A sidecar played by the test, which has applied everything so far. */
  async function scriptedSidecar() {
    const leaseId = randomUUID();
    const { head } = await feed.sync({ leaseId });
    await feed.sync({ leaseId, applied: head });
    return { leaseId, applied: head };
  }

  async function relayedSidecar(options = {}) {
    const relay = await useRelay(postern, { released });
    const sidecar = await useSidecar(postern, { server: relay.url, ...options });
    onTestFinished(sidecar.stop);
    return { relay, sidecar };
  }

  test("rule 1: the server commits the lease before it reads the changes", async () => {
    const user = await signIn();
    const { leaseId, applied } = await scriptedSidecar();
    await postern.sql("update leases set expires_at = now()");

    // The renewal is stuck on this lock while a revocation sees only the expired lease and returns.
    const blocker = await postern.owner.connect();
    await blocker.query("begin; select from leases for update");
    const renewal = feed.sync({ leaseId, applied });
    const waiting =
      "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    await expect.poll(() => postern.sql(waiting)).toHaveLength(1);
    await user.signOut({});
    await blocker.query("commit");
    blocker.release();

    expect((await renewal).changes.map(({ subjectId }) => subjectId)).toEqual([user.sessionId]);
  });

  describe("rule 2: the sidecar's lease", () => {
    test.each(["monotonic", "wall"])("counts from the request, on the %s clock", async (name) => {
      const offsets = { monotonic: 0, wall: 0 };
      const clocks = {
        monotonic: () => offsets.monotonic,
        wall: () => postern.clock.now() + offsets.wall,
      };
      const user = await signIn();
      const { relay, sidecar } = await relayedSidecar({ clocks });
      expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");

      // A reply is on its way for almost a whole lease, and then nothing more gets through.
      const late = relay.holdNextReply("sync");
      await late.answered;
      offsets[name] += LEASE * 0.96;
      const syncs = relay.calls.sync;
      relay.intercept.sync = unavailable;
      late.release();
      await expect.poll(() => relay.calls.sync).toBeGreaterThan(syncs);

      expect(await sidecar.check("GET /me", user.token)).toMatchObject({
        status: 503,
        outcome: "NO_LEASE",
      });
      expect(await sidecar.outcome("GET /public")).toBe("OK");
      delete relay.intercept.sync;
      await expect.poll(() => sidecar.outcome("GET /me", user.token)).toBe("OK");
    });

    test("is not renewed by a reply that could not be applied", async () => {
      let elapsed = 0;
      const clocks = { monotonic: () => elapsed, wall: postern.clock.now };
      const { relay, sidecar } = await relayedSidecar({ clocks });
      let spoiled = 0;
      relay.intercept.sync = async (_, forward) => {
        const reply = await forward();
        spoiled += 1;
        return { ...reply, $typeName: undefined, keySet: { keys: [{ id: "1", x: "", y: "" }] } };
      };
      await expect.poll(() => spoiled).toBeGreaterThan(0);
      elapsed += LEASE;
      await expect.poll(() => spoiled).toBeGreaterThan(3);
      expect(await sidecar.isReady()).toBe(false);
    });
  });

  describe("rule 3: a load that a change has overtaken", () => {
    test("is neither used by a check that joined it late, nor cached", async () => {
      const user = await signIn();
      const { relay, sidecar } = await relayedSidecar();
      await sidecar.outcome("GET /me", (await signIn()).token);
      relay.loaded.credentials.length = 0;
      const load = relay.holdNextReply(loadCall);
      const early = sidecar.outcome("GET /me", user.token);
      const reply = await load.answered;
      expect((reply.results?.[0] ?? reply).credential.open).toBe(true);

      await user.signOut({});
      const late = sidecar.outcome("GET /me", user.token);
      // Checks on one connection arrive in order, so the late one has joined once this returns.
      await sidecar.outcome("GET /public");
      expect(relay.loaded.credentials).toHaveLength(1);
      load.release();

      expect([await early, await late]).toEqual(["SESSION_ENDED", "SESSION_ENDED"]);
      expect(await sidecar.outcome("GET /me", user.token)).toBe("SESSION_ENDED");
      expect(relay.loaded.credentials).toHaveLength(2);
    });

    test("does not hide an org that was made meanwhile", async () => {
      const owner = await postern.signIn("owner@acme.example");
      const { relay, sidecar } = await relayedSidecar();
      const load = relay.holdNextReply(loadCall, (reply) => reply.tree ?? reply.trees?.length);
      const slug = `austin-${loadCall.toLowerCase()}`;
      const early = sidecar.outcome("GET /me", owner.token);
      await load.answered;
      await owner.createOrg({ slug, name: "Austin" });
      load.release();
      await early;
      expect(await sidecar.outcome(`GET /orgs/${slug}/artifacts`, owner.token)).toBe("OK");
    });
  });

  describe("rule 4: a revoking call that changed nothing still waits", () => {
    /** As if an earlier attempt committed and its server then died. */
    const endUnseen = ({ sessionId }) =>
      postern.sql("update sessions set ended_at = now(), end_reason = 'signed_out' where id = $1", [
        sessionId,
      ]);

    test.each([
      ["SignOut", (user) => user.signOut({})],
      ["Refresh", (user) => postern.api.refresh({ refreshToken: user.refreshToken })],
    ])("%s of a session that is already gone", async (_, retry) => {
      const user = await signIn();
      await scriptedSidecar();
      await endUnseen(user);
      expect(await someLeaseLags()).toBe(true);
      expect(await outcome(retry(user))).toBe("SESSION_ENDED");
      expect(await someLeaseLags()).toBe(false);
    });

    test("RemoveRole of a role that is already gone", async () => {
      const owner = await postern.signIn("owner@acme.example");
      const role = {
        orgId: postern.orgs.sf,
        userId: postern.users["floater@acme.example"],
        role: "user",
      };
      await owner.assignRole(role);
      await scriptedSidecar();
      await postern.sql("delete from memberships where org_id = $1", [role.orgId]);
      expect(await someLeaseLags()).toBe(true);
      expect(await outcome(owner.removeRole(role))).toBe("NOT_FOUND");
      expect(await someLeaseLags()).toBe(false);
    });
  });

  test("rule 5: the barrier waits for the lease end that it first read, and no longer", async () => {
    const user = await signIn();
    const deaf = await scriptedSidecar();
    const [{ ends }] = await postern.sql("select expires_at::text as ends from leases");

    // This sidecar's requests arrive and its replies are lost: it renews, and never acknowledges.
    let returned = false;
    const signOut = user.signOut({}).then(() => {
      returned = true;
    });
    await expect
      .poll(async () => (await feed.sync(deaf)) && returned, { interval: 200 })
      .toBe(true);
    await signOut;

    expect(await postern.sql("select where clock_timestamp() >= $1", [ends])).toHaveLength(1);
    expect(await someLeaseLags()).toBe(true);
  });
});
