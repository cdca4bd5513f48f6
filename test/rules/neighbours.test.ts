import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ConnectorKind, SyncState } from "../../src/gen/postern/org/v1/connector_service_pb.ts";
import { bearer, connectTo, outcome, refusal, tally } from "../support/api.ts";
import { useApplication } from "../support/application.ts";
import { request } from "../support/network/http.ts";
import { usePostern } from "../support/postern.ts";
import { CLIENT, ended, startVendor } from "../support/vendors/roster-vendor.ts";

const DAY = 86_400_000;
const postern = await usePostern({
  allowPrivateAddresses: ["127.0.0.1"],
  accessTokenLifetime: 30 * DAY,
});
const { sql, clock } = postern;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describe("workers", () => {
  test("one tenant's stalled connectors hold up no other tenant's sync", async () => {
    const stalled = Promise.withResolvers();
    onTestFinished(stalled.resolve);
    async function sync(head, source, first = undefined) {
      const vendor = await startVendor(postern);
      if (first) vendor.faults.push({ on: /token/, first });
      const { connector } = await head.createConnector({
        source,
        kind: ConnectorKind.ONEROSTER_V1P1,
        baseUrl: vendor.url,
        tokenUrl: `${vendor.url}/token`,
        ...CLIENT,
      });
      return head.startSync({ connectorId: connector.id, dryRun: true });
    }
    const [slow, quiet] = [await postern.newUser("throttled"), await postern.newUser("prompt")];
    for (let n = 0; n < 5; n += 1) await sync(slow, `sis-${n}`, () => stalled.promise);
    expect((await ended(quiet, await sync(quiet, "sis"))).state).toBe(SyncState.SUCCEEDED);
  });

  test("one tenant's silent application holds up no other tenant's erasure", async () => {
    const silence = Promise.withResolvers();
    onTestFinished(silence.resolve);
    async function erase(owner, count, answer) {
      const application = await useApplication(postern);
      await application.register(owner, { holdsPersonalData: true });
      application.answer = answer;
      for (let n = 0; n < count; n += 1) {
        const { user } = await owner.createUser({
          login: `leaver-${n}`,
          displayName: "Leaver",
          role: "viewer",
        });
        await owner.requestErasure({ subjectId: user.id });
      }
    }
    const [silent, quiet] = [await postern.newUser("silent"), await postern.newUser("answering")];
    await erase(silent, 12, () => silence.promise);
    await erase(quiet, 1, () => ({}));
    await expect
      .poll(
        () => sql("select state from privacy_requests where tenant_id = $1", [quiet.tenantId]),
        { timeout: 20_000 },
      )
      .toEqual([{ state: "done" }]);
  });
});

describe("calls and connections", () => {
  async function block(table) {
    const client = await postern.owner.connect();
    await client.query(`begin; lock table ${table}`);
    const unblock = () => client.query("rollback");
    onTestFinished(() => unblock().then(() => client.release()));
    return unblock;
  }

  test("one user who fills the server leaves room for other tenants, colleagues and sign-outs", async () => {
    const server = await postern.startReplica({ maxCalls: 16 });
    const at = async (login) =>
      connectTo(server.apiUrl, bearer((await postern.signIn(login)).token));
    const [noisy, colleague, neighbour] = [
      await at("owner@acme.example"),
      await at("manager@acme.example"),
      await at("owner@globex.example"),
    ];
    const unblock = await block("assets");
    const flood = tally(times(60, () => noisy.listAvailableAssets({ orgId: postern.orgs.acme })));
    await vi.waitUntil(() => server.platform.load.calls === 16, 20_000);
    expect(await tally([neighbour.listOrgs({}), colleague.listOrgs({})])).toEqual({ OK: 2 });
    expect(await outcome(colleague.signOut({}))).toBe("OK");
    await unblock();
    expect((await flood).OVERLOADED).toBeGreaterThan(0);
    await server.stop();
  });

  test("calls without a genuine credential get none of the room for revocations and sidecars", async () => {
    const server = await postern.startReplica({ maxCalls: 2 });
    const user = await postern.signIn("analyst@acme.example");
    const unblock = await block("brandings");
    const anonymous = connectTo(server.apiUrl, bearer("postern_key_made_up"));
    const flood = tally(times(2, () => anonymous.getBranding({ tenant: "acme" })));
    await vi.waitUntil(() => server.platform.load.calls === 2, 20_000);
    expect(
      await tally([
        anonymous.signOut({}),
        anonymous.setSubscription({}),
        anonymous.getSnapshot({}),
      ]),
    ).toEqual({ OVERLOADED: 3 });
    expect(await outcome(connectTo(server.apiUrl, bearer(user.token)).signOut({}))).toBe("OK");
    await unblock();
    await flood;
    await server.stop();
  });
});

describe("mail", () => {
  test("a tenant causes five emails a day to an unverified address, whatever it calls", async () => {
    const owner = await postern.newUser("mailing");
    const email = "stranger@example.com";
    const create = (login, to = email) =>
      owner.createUser({ login, email: to, displayName: "S", role: "viewer", sendLink: true });
    const { user } = await create("first");
    for (let n = 0; n < 6; n += 1)
      expect(await outcome(owner.resetUserFactors({ userId: user.id }))).toBe("OK");
    for (let n = 0; n < 6; n += 1) await outcome(create(`more-${n}`));
    await postern.api.forgotPassword({ login: "first", tenant: "mailing" });
    expect(await postern.mailTo(email)).toHaveLength(5);
    expect(await refusal(create("tagged", "stranger+tag@example.com"))).toMatchObject({
      reason: "RATE_LIMITED",
      message: expect.stringContaining("at most 5 emails a day"),
    });
    expect(await outcome(owner.createInvitation({ email, role: "viewer" }))).toBe("RATE_LIMITED");

    clock.advance(DAY);
    expect(await outcome(create("next-day"))).toBe("OK");
  });

  test("the allowance is each tenant's own, and leaves a person's own resets alone", async () => {
    const [person, one, other] = [
      await postern.newUser(),
      await postern.newUser("one"),
      await postern.newUser("other"),
    ];
    const email = person.login;
    const create = (owner, n) =>
      owner.createUser({
        login: `user-${n}`,
        email,
        displayName: "S",
        role: "viewer",
        sendLink: true,
      });
    expect(await tally(times(8, (n) => create(one, n)))).toEqual({ OK: 5, RATE_LIMITED: 3 });
    await create(other, 0);
    await postern.mailTo(email);
    await postern.api.forgotPassword({ login: email });
    expect(await postern.mailTo(email)).toMatchObject([
      { subject: expect.stringMatching(/reset/i) },
    ]);
  });
});

describe("request bodies", () => {
  const UPLOAD = "POST /postern.org.v1.ImportService/UploadImportChunk";
  const json = { "content-type": "application/json" };
  const { apiUrl, grpcUrl } = postern.server;

  /** Sends a file RPC's headers, and none of its body. */
  function stalledUpload(headers) {
    const sent = http.request(apiUrl, {
      method: "POST",
      path: UPLOAD.slice(5),
      agent: false,
      headers: { ...json, "content-length": 5_000_000, ...headers },
    });
    sent.on("error", () => {}).flushHeaders();
    onTestFinished(() => sent.destroy());
    return sent;
  }

  test.each([
    [{}, "CREDENTIAL_MISSING"],
    [bearer("postern_key_made_up"), "TOKEN_INVALID"],
  ])("a file with the headers %j is refused before its body is read", async (headers, reason) => {
    const [response] = await once(stalledUpload(headers), "response", {
      signal: AbortSignal.timeout(10_000),
    });
    expect(response.headers["x-postern-reason"]).toBe(`ERROR_REASON_${reason}`);
  });

  test("a tenant's third large body waits unread, and other tenants' do not", async () => {
    const [hog, quiet] = [await postern.newUser("hog"), await postern.newUser("modest")];
    const upload = ({ token }) =>
      request(
        apiUrl,
        UPLOAD,
        { ...json, ...bearer(token), "content-encoding": "gzip" },
        gzipSync("{}"),
      );
    const stalled = times(2, () => stalledUpload(bearer(hog.token)));
    await vi.waitUntil(() => postern.server.platform.load.calls === 2, 20_000);
    await hog.listOrgs({});
    const order = [];
    const third = upload(hog).then(() => order.push("hog"));
    await vi.waitUntil(() => postern.server.platform.load.calls === 3, 20_000);
    for (let n = 0; n < 3; n += 1) expect((await upload(quiet)).reason).toBe("INVALID_REQUEST");
    order.push("quiet");
    stalled[0].destroy();
    await third;
    expect(order).toEqual(["quiet", "hog"]);
    stalled[1].destroy();
    await expect.poll(() => postern.server.platform.load.calls).toBe(0);
  });

  test("a credential that is revoked while its file arrives is refused", async () => {
    const user = await postern.newUser("revoked-midway");
    const sent = stalledUpload(bearer(user.token));
    await vi.waitUntil(() => postern.server.platform.load.calls === 1, 20_000);
    await user.signOut({});
    sent.end("{}".padEnd(5_000_000));
    expect((await once(sent, "response"))[0].headers["x-postern-reason"]).toBe(
      "ERROR_REASON_SESSION_ENDED",
    );
  });

  test.each([
    ["nested", `{"login":${"[".repeat(100_000)}`, "at most 32 levels deep"],
    ["long", `{"login":[${"0,".repeat(60_000)}0]}`, "at most 50000 values"],
  ])("JSON that is too %s is refused before it is parsed", async (_, body, message) => {
    const answer = await request(
      apiUrl,
      "POST /postern.identity.v1.IdentityService/SignIn",
      json,
      body,
    );
    expect([answer.reason, answer.json.message]).toEqual([
      "INVALID_REQUEST",
      expect.stringContaining(message),
    ]);
  });

  test("brackets, commas and escaped quotes inside a string count for nothing", async () => {
    const login = `\\"${"[{,".repeat(40)}\\`;
    expect(await outcome(connectTo(apiUrl).signIn({ login, password: login }))).toBe(
      "SIGN_IN_FAILED",
    );
    const answer = await request(
      apiUrl,
      "POST /postern.identity.v1.IdentityService/SignIn",
      json,
      JSON.stringify({ login, password: login }),
    );
    expect(answer.reason).toBe("SIGN_IN_FAILED");
  });

  test("silent connections, and a body that stops arriving, are closed after 30 seconds", async () => {
    const opened = (url) =>
      net
        .connect(new URL(url).port, "127.0.0.1")
        .on("error", () => {})
        .resume();
    const [silent, silentGrpc, stalled, working] = [apiUrl, grpcUrl, apiUrl, apiUrl].map(opened);
    const head =
      "POST /postern.identity.v1.IdentityService/SignIn HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\n";
    stalled.write(`${head}content-length: 10\r\n\r\n{`);
    working.write(`${head}content-length: 2\r\n\r\n{}`);
    const session = http2.connect(grpcUrl);
    const stream = session
      .request({
        ":method": "POST",
        ":path": "/postern.identity.v1.IdentityService/SignIn",
        ...json,
      })
      .on("error", () => {})
      .resume();
    const signal = AbortSignal.timeout(60_000);
    await Promise.all(
      [silent, silentGrpc, stalled, stream].map((each) => once(each, "close", { signal })),
    );
    expect([working.closed, session.closed]).toEqual([false, false]);
    working.destroy();
    session.destroy();
  });
});
