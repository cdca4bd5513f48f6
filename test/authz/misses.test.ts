import http2 from "node:http2";
import { create, toBinary } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { decodeJwt } from "jose";
import { describe, expect, onTestFinished, test } from "vitest";
import { BATCH_SIZE } from "../../src/authz/loads/snapshot-source.ts";
import { WaitingRoom } from "../../src/authz/loads/waiting-room.ts";
import { CheckRequestSchema } from "../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import { DAY, MINUTE, SECOND } from "../../src/server/platform/settings.ts";
import { bearer, mask } from "../support/api.ts";
import { addOrgs, moreSessions } from "../support/crowd.ts";
import { useRelay } from "../support/network/relay.ts";
import { usePostern } from "../support/postern.ts";
import { useRoutes } from "../support/routes.ts";
import { newSchool } from "../support/school.ts";
import { useSidecar } from "../support/sidecar.ts";
import { grpcMessage } from "./http2/frames.ts";

const routesFile = useRoutes([
  { path: "/me", access: "session" },
  { path: "/signed", access: "session", assertion: "https://upstream.test" },
  { path: "/orgs/{org}", action: "artifact:read" },
]);
const postern = await usePostern({ lease: DAY });
const { clock } = postern;

/** A cold sidecar, and a count of what it loads. */
async function coldSidecar(options = {}) {
  const relay = await useRelay(postern, options);
  const sidecar = await useSidecar(postern, { server: relay.url, routesFile, ...options });
  onTestFinished(sidecar.stop);
  const counts = async () => {
    const { loads, treeLoads } = await sidecar.status();
    return { loads, treeLoads };
  };
  return {
    ...sidecar,
    relay,
    counts,
    /** The distinct outcomes of checking all these tokens at once. */
    all: async (line, tokens) => [
      ...new Set(await Promise.all(tokens.map((token) => sidecar.outcome(line, token)))),
    ],
    async loadsDuring(work) {
      const before = await counts();
      await work();
      const after = await counts();
      return { loads: after.loads - before.loads, treeLoads: after.treeLoads - before.treeLoads };
    },
  };
}

const NOTHING = { loads: 0, treeLoads: 0 };

describe.each([
  ["800", 800, 0],
  ["3,000", 3000, 1],
])("in a tenant of %s orgs", async (_, orgCount, treeCalls) => {
  const owner = await postern.newUser(`tenant-${orgCount}`);
  await addOrgs(postern, owner.tenantId, orgCount);
  const tokens = await moreSessions(postern, owner, 100);

  test("a cold sidecar loads the tree once, and the sessions in batches", async () => {
    const sidecar = await coldSidecar();
    expect(await sidecar.all("GET /orgs/org-7", tokens)).toEqual(["OK"]);
    expect(await sidecar.counts()).toEqual({ loads: tokens.length, treeLoads: 1 });
    expect(sidecar.relay.calls).toMatchObject({ getTree: treeCalls, getSnapshot: 0 });
    expect(sidecar.relay.calls.getSnapshots).toBeLessThan(tokens.length / 2);
  });

  test("edits of names, orgs and roles take effect at once, and cost no load", async () => {
    const sidecar = await coldSidecar();
    await owner.createRole({ name: "reader", actions: ["artifact:read"] });
    const { org: branch } = await owner.createOrg({ slug: "branch", name: "Branch" });
    const clerk = await postern.newManagedUser(owner, "reader", branch.id);
    const clerkReads = (slug) => sidecar.outcome(`GET /orgs/${slug}`, clerk.token);
    await sidecar.all("GET /me", [clerk.token, ...tokens]);

    const loads = await sidecar.loadsDuring(async () => {
      await owner.updateOrg({ orgId: owner.tenantId, name: "Renamed", ...mask("name") });
      const { org } = await owner.createOrg({ slug: "desk", name: "Desk", parentId: branch.id });
      expect(await clerkReads("desk")).toBe("OK");
      await owner.updateOrg({ orgId: org.id, slug: "table", ...mask("slug") });
      expect([await clerkReads("desk"), await clerkReads("table")]).toEqual([
        "PERMISSION_DENIED",
        "OK",
      ]);
      await owner.moveOrg({ orgId: org.id, parentId: owner.tenantId });
      expect(await clerkReads("table")).toBe("PERMISSION_DENIED");
      await owner.updateRole({ name: "reader", actions: ["artifact:write"], ...mask("actions") });
      expect(await clerkReads("branch")).toBe("PERMISSION_DENIED");
      expect(await sidecar.all("GET /orgs/table", tokens)).toEqual(["OK"]);
    });
    expect(loads).toEqual(NOTHING);
  });

  test("a bulk change of the tree loads the tree again, once, and no session", async () => {
    const sidecar = await coldSidecar();
    await sidecar.all("GET /me", tokens);
    const loads = await sidecar.loadsDuring(async () => {
      await addOrgs(postern, owner.tenantId, 150, "bulk");
      await expect.poll(() => sidecar.all("GET /orgs/bulk-150", tokens)).toEqual(["OK"]);
    });
    expect(loads).toEqual({ loads: 0, treeLoads: 1 });
  });

  test("a tree that is larger than the whole cache is kept", async () => {
    const sidecar = await coldSidecar({ cacheBytes: 50_000 });
    for (const token of tokens.slice(0, 5))
      expect(await sidecar.outcome("GET /orgs/org-7", token)).toBe("OK");
    expect(await sidecar.counts()).toEqual({ loads: 5, treeLoads: 1 });
  });

  test("a server of release 0.1.0 is asked for the tree once too", async () => {
    const sidecar = await coldSidecar({ released: true });
    expect(await sidecar.all("GET /orgs/org-7", tokens.slice(0, 10))).toEqual(["OK"]);
    expect(sidecar.relay.calls.getSnapshot).toBe(11);
  });
});

test("a tree that takes longer than any check waits still arrives, with the edits that overtook it", async () => {
  const owner = await postern.newUser("slow");
  await addOrgs(postern, owner.tenantId, 1500);
  const sidecar = await coldSidecar({ loadTimeout: 3000 });
  const tree = sidecar.relay.holdNextReply("getTree");
  expect(await sidecar.outcome("GET /me", owner.token)).toBe("UNAVAILABLE");
  await tree.answered;
  await owner.createOrg({ slug: "late", name: "Late" });
  const stranger = await postern.signIn("owner@globex.example");
  expect(await sidecar.outcome("GET /orgs/paris", stranger.token)).toBe("OK");
  tree.release();
  expect(await sidecar.outcome("GET /orgs/late", owner.token)).toBe("OK");
  expect(sidecar.relay.calls.getTree).toBe(1);
});

test("a class list of 120 new pupils outdates nothing", async () => {
  const { head, blue, red } = await newSchool(postern, "big-school");
  const sidecar = await coldSidecar();
  const tokens = [head.token, blue.token, red.token];
  await sidecar.all("GET /me", tokens);
  const letters = (n) => [...`${n}`].map((digit) => "abcdefghij"[digit]).join("");
  const rows = Array.from({ length: 120 }, (_, n) => `Pupil A${letters(n)}`);
  const content = Buffer.from(["Name", ...rows].join("\n"));
  const { report } = await blue.importClassList({ classId: blue.classId, content });
  expect(report.created.users).toBe(120);
  expect(await sidecar.loadsDuring(() => sidecar.all("GET /me", tokens))).toEqual(NOTHING);
});

describe("a refreshed token", () => {
  const refresh = async ({ refreshToken }) => (await postern.api.refresh({ refreshToken })).tokens;

  test("of a cached session needs no load, and ends with the session", async () => {
    const sidecar = await coldSidecar();
    const user = await postern.signIn("analyst@acme.example");
    await sidecar.outcome("GET /signed", user.token);
    const { accessToken } = await refresh(user);
    const loads = await sidecar.loadsDuring(async () => {
      expect(await sidecar.outcome("GET /signed", accessToken)).toBe("OK");
    });
    expect(loads).toEqual(NOTHING);
    await user.signOut({});
    expect(await sidecar.all("GET /me", [user.token, accessToken])).toEqual(["SESSION_ENDED"]);
  });

  test.each([
    ["this server", {}],
    ["a server of release 0.1.0", { released: true }],
  ])("that was revoked by itself is refused, with %s", async (_, options) => {
    const sidecar = await coldSidecar(options);
    const user = await postern.signIn("analyst@acme.example");
    const { accessToken } = await refresh(user);
    await postern.api.revokeAccessToken({ accessToken });
    expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");
    expect(await sidecar.outcome("GET /me", accessToken)).toBe("TOKEN_REVOKED");
    expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");
  });

  test("is still refused when its session has too many revoked tokens to list", async () => {
    const sidecar = await coldSidecar();
    const user = await postern.signIn("analyst@acme.example");
    await postern.sql(
      "insert into revoked_tokens select gen_random_uuid(), $1, 'infinity' from generate_series(1, 60)",
      [user.sessionId],
    );
    const { accessToken } = await refresh(user);
    await postern.api.revokeAccessToken({ accessToken });
    expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");
    expect(await sidecar.outcome("GET /me", accessToken)).toBe("TOKEN_REVOKED");
  });

  test("with a forged signature gains nothing from the cached session", async () => {
    const sidecar = await coldSidecar();
    const user = await postern.signIn("analyst@acme.example");
    await sidecar.outcome("GET /me", user.token);
    const { accessToken } = await refresh(user);
    const forged = accessToken.slice(0, -86) + user.token.slice(-86);
    expect(await sidecar.outcome("GET /me", forged)).toBe("TOKEN_INVALID");
  });

  test("takes the place of the session's expired ones", async () => {
    const sidecar = await coldSidecar();
    let tokens = await postern.signIn("analyst@acme.example");
    for (let i = 0; i < 5; i += 1) {
      clock.advance(14 * MINUTE);
      tokens = await refresh(tokens);
      expect(await sidecar.outcome("GET /me", tokens.accessToken)).toBe("OK");
    }
    expect(await sidecar.status()).toMatchObject({ cachedPrincipals: 2, loads: 1 });
  });
});

test("assertions that are in use renew in the background, spread out, and idle ones do not", async () => {
  const sidecar = await coldSidecar();
  const tokens = await moreSessions(postern, await postern.signIn("analyst@acme.example"), 60);
  await sidecar.all("GET /signed", tokens);
  const loaded = () => sidecar.relay.loaded.credentials.length - tokens.length;

  clock.advance(42 * SECOND);
  await expect.poll(loaded).toBeGreaterThan(0);
  expect((await sidecar.counts()).loads).toBeLessThan(2 * tokens.length);
  clock.advance(13 * SECOND);
  await expect.poll(loaded).toBe(tokens.length);
  // A load behind the renewals shows that they have arrived.
  await sidecar.outcome("GET /me", (await postern.signIn("owner@acme.example")).token);

  // The first assertions are now past half of their life, and no check waits for a new one.
  clock.advance(6 * SECOND);
  const [used] = tokens;
  const loads = await sidecar.loadsDuring(async () => {
    const { headers } = await sidecar.check("GET /signed", used);
    expect(decodeJwt(headers["x-postern-assertion"]).exp * 1000).toBeGreaterThan(
      clock.now() + MINUTE,
    );
  });
  expect(loads).toEqual(NOTHING);

  sidecar.relay.loaded.credentials.length = 0;
  clock.advance(55 * SECOND);
  await expect.poll(() => sidecar.relay.loaded.credentials).toEqual([decodeJwt(used).sid]);
});

describe("while one tenant's loads are stuck", () => {
  /** Holds every batch with a session of a busy tenant, and floods the sidecar on one connection. */
  async function flood() {
    const busy = await postern.signIn("owner@acme.example");
    const tokens = await moreSessions(postern, busy, 4 * BATCH_SIZE);
    const sessionIds = new Set(tokens.map((token) => decodeJwt(token).sid));
    const sidecar = await coldSidecar();
    await sidecar.outcome("GET /me", busy.token);
    const released = Promise.withResolvers();
    const held = [];
    sidecar.relay.intercept.getSnapshots = async (request, forward) => {
      if (request.queries.some(({ credentialId }) => sessionIds.has(credentialId))) {
        held.push(request);
        await released.promise;
      }
      return forward();
    };
    const connection = http2.connect(sidecar.url).on("error", () => {});
    onTestFinished(() => connection.destroy());
    for (const token of tokens) {
      const http = { method: "GET", path: "/me", headers: bearer(token) };
      const request = create(CheckRequestSchema, { attributes: { request: { http } } });
      connection
        .request({
          ":method": "POST",
          ":path": "/envoy.service.auth.v3.Authorization/Check",
          "content-type": "application/grpc",
        })
        .on("error", () => {})
        .end(grpcMessage(toBinary(CheckRequestSchema, request)));
    }
    await expect
      .poll(() => held.filter(({ tenantId }) => tenantId === busy.tenantId))
      .toHaveLength(2);
    const sent = () => sidecar.relay.loaded.credentials.filter((id) => sessionIds.has(id)).length;
    return { sidecar, connection, sent, release: released.resolve };
  }

  test("another tenant's miss is answered, and the lease is renewed", async () => {
    const other = await postern.signIn("owner@globex.example");
    const { sidecar, release } = await flood();
    expect(await sidecar.outcome("GET /orgs/paris", other.token)).toBe("OK");
    await other.signOut({});
    expect(await sidecar.outcome("GET /me", other.token)).toBe("SESSION_ENDED");
    release();
  });

  test("the loads of checks whose caller has gone are dropped", async () => {
    const { sidecar, connection, sent, release } = await flood();
    connection.destroy();
    const later = await postern.signIn("owner@acme.example");
    const sentBefore = sent();
    release();
    expect(await sidecar.outcome("GET /me", later.token)).toBe("OK");
    expect([sent(), sentBefore < 3 * BATCH_SIZE]).toEqual([sentBefore, true]);
  });
});

test("one tenant fills at most half of the waiting room, and a newcomer still fits", () => {
  const room = new WaitingRoom(1000);
  const fill = (tenant) => Array.from({ length: 1000 }, () => room.enter(tenant)).filter(Boolean);
  expect(["a", "b", "c"].map((tenant) => fill(tenant).length)).toEqual([500, 250, 125]);
  expect(room.enter("d")).toBe(true);
  for (let i = 0; i < 500; i += 1) room.leave("a");
  expect(room.enter("a")).toBe(true);
});

test("a load that meets a server which is going away is tried again", async () => {
  const sidecar = await coldSidecar();
  const { token } = await postern.signIn("analyst@acme.example");
  sidecar.relay.intercept.getSnapshots = () => {
    delete sidecar.relay.intercept.getSnapshots;
    throw new ConnectError("going away", Code.Unavailable);
  };
  expect([await sidecar.outcome("GET /me", token), sidecar.relay.calls.getSnapshots]).toEqual([
    "OK",
    2,
  ]);
});
