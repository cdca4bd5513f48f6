import { randomUUID } from "node:crypto";
import { once } from "node:events";
import http2 from "node:http2";
import { create, toBinary } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { connectToServer } from "../../../src/authz/server-client.ts";
import { SnapshotService } from "../../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { acrossTenants } from "../../../src/server/platform/db/transactions.ts";
import { issueOperatorToken } from "../../../src/server/platform/keys/operator-tokens.ts";
import { grpcMessage } from "../../authz/http2/frames.ts";
import { bearer, connectTo, outcome } from "../../support/api.ts";
import { useRelay } from "../../support/network/relay.ts";
import { usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";
import { useSidecar } from "../../support/sidecar.ts";

const postern = await usePostern({ lease: 60_000 });
const { followFeed } = SnapshotService.method;
const signIn = () => postern.signIn("analyst@acme.example");

afterEach(() => postern.sql("delete from leases"));

function connect(token = SECRETS.sidecarToken, server = postern.server) {
  const client = connectToServer(new URL(server.grpcUrl), token);
  onTestFinished(client.close);
  return client;
}

/** Sidecars that only follow the feed. Each notes the subjects that it is told of. */
async function startFleet(size) {
  const client = connect();
  const start = async () => {
    const leaseId = randomUUID();
    const dialogue = client.open(followFeed);
    const sync = async (fields) =>
      (await dialogue.ask({ sync: { leaseId, ...fields } }, 60_000)).sync;
    const told = [];
    let { head } = await sync({});
    const following = (async () => {
      for (;;) {
        const reply = await sync({ applied: head, wait: { seconds: 30n } });
        told.push(...reply.changes.map(({ subjectId }) => subjectId));
        head = reply.head;
      }
    })().catch((error) => error);
    return { told, following, close: dialogue.close };
  };
  const fleet = await Promise.all(Array.from({ length: size }, start));
  onTestFinished(async () => {
    for (const { close } of fleet) close();
    await Promise.all(fleet.map(({ following }) => following));
  });
  return fleet;
}

test("1,000 sidecars refuse nobody's call, and a sign-out reaches them all in a few statements", async () => {
  const fleet = await startFleet(1000);
  const user = await signIn();
  await expect.poll(() => postern.sql("select from leases where acknowledged < 0")).toEqual([]);
  const statements = vi.spyOn(postern.server.platform.leasePool, "query");
  await user.signOut({});
  const count = statements.mock.calls.length;
  expect(fleet.filter(({ told }) => told.includes(user.sessionId))).toHaveLength(1000);
  expect(count).toBeLessThan(250);
});

test("nor do the long polls of release 0.1.0 take the room of people's calls", async () => {
  const server = await postern.startReplica({ maxCalls: 2 });
  const feed = connectTo(server.apiUrl, bearer(SECRETS.sidecarToken));
  const { head } = await feed.sync({ leaseId: randomUUID() });
  const polls = Array.from({ length: 10 }, () =>
    feed.sync({ leaseId: randomUUID(), applied: head, wait: { seconds: 30n } }),
  );
  await expect.poll(() => postern.sql("select from leases")).toHaveLength(11);
  const credentials = { login: "analyst@acme.example", password: SECRETS.demoPassword };
  expect(await outcome(server.api.signIn(credentials))).toBe("OK");
  await Promise.all([server.stop(), ...polls]);
});

test("sidecars at different positions each get their own changes from one read", async () => {
  const feed = postern.as(SECRETS.sidecarToken);
  const heads = [];
  const subjects = [randomUUID(), randomUUID(), randomUUID()];
  for (const subject of subjects) {
    heads.push((await feed.sync({ leaseId: randomUUID() })).head);
    await postern.sql("insert into changes (kind, subject_id) values ('user', $1)", [subject]);
  }
  const read = (applied) => feed.sync({ leaseId: randomUUID(), applied });
  const told = async () =>
    (await Promise.all(heads.map(read))).map(({ dropCache, changes }) =>
      dropCache ? "drop" : changes.map(({ subjectId }) => subjectId).slice(0, 3),
    );
  expect(await told()).toEqual([subjects, subjects.slice(1), subjects.slice(2)]);

  // The oldest is now one change too far behind, and the others are not.
  await postern.sql(
    "insert into changes (kind, subject_id) select 'user', $1 from generate_series(1, 9998)",
    [subjects[0]],
  );
  const [first, second, third] = subjects;
  expect(await told()).toEqual(["drop", [second, third, first], [third, first, first]]);
});

test("a stream stops working when its token is revoked", async () => {
  const token = await postern.operate((call) =>
    acrossTenants(call, "operator", (tx) => issueOperatorToken(tx, "sidecar")),
  );
  const dialogue = connect(token).open(followFeed);
  const ask = () => dialogue.ask({ sync: { leaseId: randomUUID() } }, 20_000);
  expect((await ask()).sync.dropCache).toBe(true);
  await postern.sql(
    "delete from operator_tokens where id = (select id from operator_tokens order by id desc limit 1)",
  );
  await expect(ask()).rejects.toMatchObject({ code: Code.Unauthenticated });
});

/** Sends these chunks on a stream, and gives the replies' bytes and the reason that it ended with. */
async function rawStream(headers, chunks, { end = true } = {}) {
  const session = http2.connect(postern.server.grpcUrl);
  onTestFinished(() => session.destroy());
  const stream = session.request({
    ":method": "POST",
    ":path": `/${SnapshotService.typeName}/FollowFeed`,
    "content-type": "application/grpc",
    ...headers,
  });
  const received = [];
  stream.on("data", (chunk) => received.push(chunk));
  const trailers = once(stream, "trailers");
  for (const chunk of chunks) await new Promise((resolve) => stream.write(chunk, resolve));
  if (end) stream.end();
  const [{ "grpc-status": status, "x-postern-reason": reason }] = await trailers;
  let replies = 0;
  for (let rest = Buffer.concat(received); rest.length > 0; replies += 1)
    rest = rest.subarray(5 + rest.readUInt32BE(1));
  return { replies, outcome: status === "0" ? "OK" : reason.replace("ERROR_REASON_", "") };
}

describe.each([
  ["in plain gRPC", {}],
  ["through Connect", { "grpc-timeout": "60S" }],
])("a stream %s", (_, form) => {
  const headers = { ...form, ...bearer(SECRETS.sidecarToken) };
  const sync = { leaseId: randomUUID() };
  const request = grpcMessage(toBinary(followFeed.input, create(followFeed.input, { sync })));

  test("without a token is refused before it has sent anything", async () => {
    expect(await rawStream(form, [], { end: false })).toEqual({
      replies: 0,
      outcome: "CREDENTIAL_MISSING",
    });
  });

  test("answers each request, however the requests are cut into frames", async () => {
    const bytes = Buffer.concat([request, request, request]);
    const chunks = [bytes.subarray(0, 3), bytes.subarray(3, 20), bytes.subarray(20)];
    expect(await rawStream(headers, chunks)).toEqual({ replies: 3, outcome: "OK" });
  });
});

test.each([
  ["is too large", [0, 0, 0x10, 0, 1], "REQUEST_TOO_LARGE"],
  ["is no protobuf", [0, 0, 0, 0, 1, 0xff], "INVALID_REQUEST"],
  ["claims to be compressed", [1, 0, 0, 0, 0], "INVALID_REQUEST"],
  ["is cut short", [0, 0, 0, 0, 9, 1], "INVALID_REQUEST"],
])("a request on a stream that %s is refused", async (_, bytes, outcome) => {
  const headers = bearer(SECRETS.sidecarToken);
  expect(await rawStream(headers, [Buffer.from(bytes)])).toEqual({ replies: 0, outcome });
});

test("a request on a stream is held to its bounds", async () => {
  const dialogue = connect().open(followFeed);
  await expect(dialogue.ask({ sync: { leaseId: "x" } }, 20_000)).rejects.toMatchObject({
    code: Code.InvalidArgument,
    details: expect.stringContaining("sync.lease_id"),
  });
});

test("a sidecar keeps one stream, and opens another when a proxy cuts it", async () => {
  const relay = await useRelay(postern);
  const sidecar = await useSidecar(postern, { server: relay.url });
  onTestFinished(sidecar.stop);
  for (let i = 0; i < 3; i += 1) await (await signIn()).signOut({});
  expect(relay.calls.followFeed).toBe(1);

  relay.intercept.sync = () => {
    delete relay.intercept.sync;
    throw new ConnectError("the proxy's time is up", Code.Internal);
  };
  const user = await signIn();
  expect(await sidecar.outcome("GET /me", user.token)).toBe("OK");
  await user.signOut({});
  expect([await sidecar.outcome("GET /me", user.token), relay.calls.followFeed]).toEqual([
    "SESSION_ENDED",
    2,
  ]);
});

test("loads go on while slow calls hold every ordinary connection", async () => {
  const server = await postern.startReplica({ databasePoolSize: 2 });
  const sidecar = await useSidecar(postern, { server: new URL(server.grpcUrl) });
  const [owner, user] = [await postern.signIn("owner@acme.example"), await signIn()];
  const blocker = await postern.owner.connect();
  await blocker.query("begin; lock table assets");
  const api = connectTo(server.apiUrl, bearer(owner.token));
  const slow = [1, 2, 3].map(() => outcome(api.listAvailableAssets({ orgId: owner.tenantId })));
  await vi.waitUntil(() => server.platform.connectionShares.waiting() > 0, 20_000);

  const result = await sidecar.outcome("GET /me", user.token);
  await blocker.query("rollback");
  blocker.release();
  await Promise.all([sidecar.stop(), ...slow]);
  await server.stop();
  expect(result).toBe("OK");
});

test("stuck loads cost no lease and no other call, and those whose caller has gone never run", async () => {
  const { platform } = postern.server;
  const user = await signIn();
  const feed = postern.as(SECRETS.sidecarToken);
  const blocker = await postern.owner.connect();
  await blocker.query("begin; lock table grants");
  const statements = vi.spyOn(platform.snapshotPool, "connect");
  const leaving = new AbortController();
  const request = { queries: [{ credentialId: user.sessionId }] };
  const loads = Array.from({ length: 20 }, () =>
    feed.getSnapshots(request, { signal: leaving.signal }).catch(() => {}),
  );
  const running = () => platform.sidecarLoad.get(`${SnapshotService.typeName}/GetSnapshots`)?.calls;
  await expect.poll(running).toBe(20);

  expect(await outcome(feed.sync({ leaseId: randomUUID() }))).toBe("OK");
  expect(await outcome(user.listSessions({}))).toBe("OK");
  leaving.abort();
  await Promise.all(loads);
  await user.listSessions({});
  await blocker.query("rollback");
  blocker.release();
  await expect.poll(running).toBe(0);
  expect(statements).toHaveBeenCalledTimes(2);
});
