import { Code } from "@connectrpc/connect";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { packageFile } from "../../src/cli/package-file.ts";
import {
  createKeyClient,
  createMemoryStore,
  createTokenClient,
  failureOf,
  listAll,
} from "../../src/client/index.ts";
import { BINDINGS } from "../../src/server/api/services.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/server/platform/settings.ts";
import { duration, mask, outcome } from "../support/api.ts";
import { run } from "../support/cli.ts";
import { PASSWORD, usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";
import { FAULTS, useGateway } from "./gateway.ts";

const postern = await usePostern();
const gateway = await useGateway(postern);
const { clock } = postern;
const ANALYST = { login: "analyst@acme.example", password: SECRETS.demoPassword };
const OWNER = { ...ANALYST, login: "owner@acme.example" };

// The client's timer fires only when a test says so.
beforeEach(() => void vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] }));
afterEach(() => {
  vi.useRealTimers();
  gateway.reset();
});

function tickAfter(ms) {
  clock.advance(ms);
  vi.advanceTimersByTime(SECOND);
}

function newClient(options = {}) {
  const store = options.store ?? createMemoryStore();
  const client = createTokenClient({ baseUrl: gateway.url, clock: clock.now, store, ...options });
  onTestFinished(client.close);
  return { ...client, store, call: () => client.sessions.getCurrentSession({}) };
}

async function signedIn(options = {}, credentials = ANALYST) {
  const client = newClient(options);
  await client.signIn(credentials);
  return client;
}

const failure = (call) => call.then(() => "the call succeeded", failureOf);
const nextState = (client) => new Promise((resolve) => client.subscribe(resolve));

describe("the services", () => {
  test("hold every RPC that is not a sidecar's", () => {
    const { transport, ...services } = createKeyClient({ baseUrl: gateway.url, key: "any" });
    const offered = Object.values(services).flatMap(Object.keys);
    const missing = BINDINGS.map(({ method }) => method.localName).filter(
      (name) => !offered.includes(name),
    );
    expect(missing.sort()).toEqual([
      "followFeed",
      "getSnapshot",
      "getSnapshots",
      "getTree",
      "releaseLease",
      "reportAccess",
      "sync",
    ]);
  });

  test("fail with a reason and the fields at fault, and a wrong password ends no session", async () => {
    const client = await signedIn();
    expect(await failure(client.signIn({ ...ANALYST, password: "wrong" }))).toMatchObject({
      reason: "SIGN_IN_FAILED",
    });
    expect(await failure(client.sessions.revokeSession({ sessionId: "x" }))).toMatchObject({
      reason: "INVALID_REQUEST",
      violations: { session_id: expect.any(String) },
    });
    expect(await outcome(client.call())).toBe("OK");
    expect(gateway.refreshTokens).toEqual([]);
  });

  test("work with an API key until it is revoked, and listAll follows every page", async () => {
    const owner = await signedIn({}, OWNER);
    const { secret, apiKey } = await owner.apiKeys.createApiKey({
      name: "a",
      scopes: ["user:edit"],
    });
    const { users } = createKeyClient({ baseUrl: gateway.url, key: `${secret}\n` });
    const all = listAll(
      (page) => users.listUsers({ ...page, pageSize: 3 }),
      (page) => page.users,
    );
    expect(await Array.fromAsync(all)).toHaveLength(4);
    await owner.apiKeys.revokeApiKey({ apiKeyId: apiKey.id });
    expect((await failure(users.listUsers({}))).reason).toBe("API_KEY_REVOKED");
  });

  test("refuse a bad URL or key at once", () => {
    expect(() => newClient({ baseUrl: "localhost:8080" })).toThrow("baseUrl must be a URL");
    expect(() => newClient({ baseUrl: "http://a:b@127.0.0.1" })).toThrow("no user name");
    for (const key of [undefined, "", "a\nb", "k".repeat(4097)])
      expect(() => createKeyClient({ baseUrl: gateway.url, key })).toThrow("1 to 4,096");
  });
});

describe("start-up", () => {
  test("tells signed out from signed in, and the store never holds an access token", async () => {
    const first = newClient();
    expect(first.getState()).toEqual({ status: "starting" });
    expect(await first.start()).toEqual({ status: "signed-out", reason: undefined });
    expect((await failure(first.call())).reason).toBe("CREDENTIAL_MISSING");
    const { session } = await first.signIn(ANALYST);
    expect(first.store.load()).toEqual({
      session: { id: session.id, refreshToken: expect.stringMatching(/^postern_refresh_/) },
      deviceToken: expect.stringMatching(/^postern_device_/),
    });
    expect(await newClient({ store: first.store }).start()).toMatchObject({
      status: "signed-in",
      session: { id: session.id },
    });
  });

  test.each(Object.keys(FAULTS))("takes %s for unreachable, and recovers alone", async (name) => {
    const { store } = await signedIn();
    const client = newClient({ store });
    gateway.fault = FAULTS[name];
    expect(await client.start()).toMatchObject({ status: "unreachable" });
    gateway.fault = undefined;
    tickAfter(2 * SECOND);
    expect(await nextState(client)).toMatchObject({ status: "signed-in" });
  });

  test("says why a stored session has ended, and keeps the device's token", async () => {
    const { store } = await signedIn();
    const { deviceToken } = store.load();
    clock.advance(3 * DAY);
    expect(await newClient({ store }).start()).toEqual({
      status: "signed-out",
      reason: "SESSION_EXPIRED_IDLE",
    });
    expect(store.load()).toEqual({ deviceToken });
  });

  test("keeps a suspended tenant's session for when it is reinstated", async () => {
    const staff = await postern.newStaff();
    const client = await signedIn({}, { ...ANALYST, login: "head@greenwood.example" });
    await staff.suspendTenant({ tenantId: postern.orgs.greenwood });
    expect((await failure(client.call())).reason).toBe("TENANT_SUSPENDED");
    expect(client.getState()).toEqual({ status: "signed-out", reason: "TENANT_SUSPENDED" });
    await staff.reinstateTenant({ tenantId: postern.orgs.greenwood });
    expect((await client.start()).status).toBe("signed-in");
  });
});

describe("refreshing", () => {
  test.each([0, -DAY, DAY])(
    "happens once, two minutes early, on a clock off by %i ms",
    async (off) => {
      const client = await signedIn({ clock: () => clock.now() + off });
      const first = await client.getAccessToken();
      clock.advance(13 * MINUTE - SECOND);
      expect(await client.getAccessToken()).toBe(first);
      clock.advance(SECOND);
      await Promise.all(Array.from({ length: 10 }, client.call));
      expect(gateway.refreshTokens).toHaveLength(1);
      expect(await client.getAccessToken()).not.toBe(first);
    },
  );

  test("is not put off by setting the clock back", async () => {
    let off = 0;
    const client = await signedIn({ clock: () => clock.now() + off });
    off = -HOUR;
    tickAfter(0);
    clock.advance(13 * MINUTE);
    await client.getAccessToken();
    expect(gateway.refreshTokens).toHaveLength(1);
  });

  test("happens unasked for a client in use, and not for an idle one", async () => {
    const [busy, idle] = [await signedIn(), await signedIn()];
    await idle.call();
    clock.advance(12 * MINUTE);
    await busy.call();
    const { refreshToken } = busy.store.load().session;
    tickAfter(MINUTE);
    await nextState(busy);
    expect(gateway.refreshTokens).toEqual([refreshToken]);
  });

  test("comes before the first call after a night's sleep, one client at a time", async () => {
    const one = await signedIn();
    const two = newClient({ store: one.store });
    clock.advance(9 * HOUR);
    await Promise.all([one.call(), two.call(), one.call(), two.call()]);
    expect(gateway.refreshTokens).toHaveLength(2);
    expect(new Set(gateway.refreshTokens).size).toBe(2);
  });

  test("follows the refusal of a token that looked fresh", async () => {
    const client = await signedIn();
    await client.sessions.revokeAccessToken({ accessToken: await client.getAccessToken() });
    expect(await outcome(client.call())).toBe("OK");
    expect(gateway.refreshTokens).toHaveLength(1);
  });

  test("survives the loss of its reply", async () => {
    const client = await signedIn();
    gateway.repliesToLose = 2;
    clock.advance(15 * MINUTE);
    expect(await outcome(client.call())).toBe("OK");
    expect(gateway.refreshTokens).toHaveLength(3);
    clock.advance(15 * MINUTE);
    expect(await outcome(client.call())).toBe("OK");
  });

  test("whose every reply is lost is repeated by the next process, however much later", async () => {
    const { store } = await signedIn();
    gateway.repliesToLose = 3;
    expect(await newClient({ store }).start()).toMatchObject({ status: "unreachable" });
    clock.advance(9 * HOUR);
    expect(await outcome(newClient({ store }).call())).toBe("OK");
    expect(store.load().session.attemptId).toBeUndefined();
    expect(new Set(gateway.refreshTokens).size).toBe(1);
  });

  test("is left out while a stored access token is fresh and accepted", async () => {
    const options = { store: createMemoryStore(), storeAccessToken: true };
    const first = await signedIn(options);
    const next = () => outcome(newClient(options).call());
    clock.advance(12 * MINUTE);
    expect([await next(), await next(), gateway.refreshTokens.length]).toEqual(["OK", "OK", 0]);
    await first.sessions.revokeAccessToken({ accessToken: await first.getAccessToken() });
    expect([await next(), await next(), gateway.refreshTokens.length]).toEqual(["OK", "OK", 1]);
    clock.advance(13 * MINUTE);
    expect([await next(), await next(), gateway.refreshTokens.length]).toEqual(["OK", "OK", 2]);
    const { session } = options.store.load();
    options.store.save({ session: { ...session, access: { ...session.access, token: "cut" } } });
    expect([await next(), await next(), gateway.refreshTokens.length]).toEqual(["OK", "OK", 3]);
  });

  test("that fails leaves the old token in use, and the user signed in", async () => {
    const client = await signedIn();
    const first = await client.getAccessToken();
    gateway.fault = FAULTS["a proxy's 401 page"];
    clock.advance(14 * MINUTE);
    expect(await client.getAccessToken()).toBe(first);
    clock.advance(MINUTE);
    for (const call of [client.getAccessToken, client.signOut])
      expect(await failure(call())).toMatchObject({ reason: undefined, unauthenticated: false });
    expect(client.getState().status).toBe("signed-in");
    gateway.fault = undefined;
    expect(await outcome(client.call())).toBe("OK");
  });

  test("goes on when its caller cancels", async () => {
    const client = await signedIn();
    clock.advance(15 * MINUTE);
    const cancel = new AbortController();
    const call = client.sessions.getCurrentSession({}, { signal: cancel.signal });
    cancel.abort();
    expect((await failure(call)).code).toBe(Code.Canceled);
    expect(await outcome(client.call())).toBe("OK");
    expect(gateway.refreshTokens).toHaveLength(1);
  });

  test("does not lose the new token to a store that fails during one refresh", async () => {
    const client = await signedIn();
    const full = new Error("The disk is full.");
    vi.spyOn(client.store, "save").mockRejectedValueOnce(full).mockRejectedValueOnce(full);

    clock.advance(15 * MINUTE);
    await expect(client.start()).rejects.toThrow("The disk is full.");
    clock.advance(MINUTE);
    expect(await outcome(client.call())).toBe("OK");
  });
});

describe("a session's end", () => {
  test("by sign-out reaches the server, and a second sign-out is harmless", async () => {
    const client = await signedIn();
    const old = postern.as(await client.getAccessToken());
    await client.signOut();
    await client.signOut();
    expect(await outcome(old.getCurrentSession({}))).toBe("SESSION_ENDED");
    expect(client.getState()).toEqual({ status: "signed-out", reason: undefined });
  });

  test("by revocation shows at the next call, and its reason stays", async () => {
    const client = await signedIn();
    await (await signedIn()).sessions.revokeSessions({});
    expect((await failure(client.call())).reason).toBe("SESSION_ENDED");
    expect((await failure(client.call())).reason).toBe("CREDENTIAL_MISSING");
    expect(client.getState()).toEqual({ status: "signed-out", reason: "SESSION_ENDED" });
  });

  test("comes with a switch of tenant, and a call meant for the old tenant is not made in the new", async () => {
    const user = await postern.newUser("first");
    const { tenant } = await user.createTenant({ slug: "second", name: "Second" });
    const one = await signedIn({}, { login: user.login, password: PASSWORD, tenant: "first" });
    const two = newClient({ store: one.store });
    const old = postern.as(await two.getAccessToken());
    expect((await failure(one.switchTenant("acme"))).reason).toBe("NOT_A_MEMBER");
    expect((await one.switchTenant("second")).tenantId).toBe(tenant.id);
    expect(await outcome(old.getCurrentSession({}))).toBe("SESSION_ENDED");
    expect((await failure(two.call())).reason).toBe("WRONG_STATE");
    expect((await two.call()).tenant.slug).toBe("second");
  });

  test("comes with a new sign-in, on the same device", async () => {
    const client = await signedIn();
    const { deviceId } = client.getState().session;
    const old = postern.as(await client.getAccessToken());
    expect((await client.signIn(ANALYST)).session.deviceId).toBe(deviceId);
    expect(await outcome(old.getCurrentSession({}))).toBe("SESSION_ENDED");
  });
});

describe("the warning", () => {
  async function underPolicy(slug, idle, absolute, options) {
    const user = await postern.newUser(slug);
    const policy = { idleLimit: duration(idle), absoluteLimit: duration(absolute) };
    await user.updateSessionPolicy({ policy, ...mask("idle_limit", "absolute_limit") });
    return signedIn(options, user.credentials);
  }

  test("comes five minutes before the idle deadline, which use moves", async () => {
    const localNow = () => clock.now() - DAY;
    const client = await underPolicy("idle", 15 * MINUTE, DAY, { clock: localNow });
    clock.advance(2 * MINUTE);
    await client.call();
    tickAfter(10 * MINUTE - SECOND);
    expect(client.getState().warning).toBeUndefined();
    tickAfter(SECOND);
    expect(client.getState().warning).toEqual({ kind: "idle", at: localNow() + 5 * MINUTE });
    await client.staySignedIn();
    expect(client.getState().warning).toBeUndefined();
    tickAfter(17 * MINUTE);
    await expect
      .poll(client.getState)
      .toEqual({ status: "signed-out", reason: "SESSION_EXPIRED_IDLE" });
  });

  test("comes five minutes before the absolute deadline, which nothing moves", async () => {
    const client = await underPolicy("absolute", HOUR, HOUR);
    const warning = { kind: "absolute", at: clock.now() + HOUR };
    tickAfter(55 * MINUTE);
    await client.staySignedIn();
    expect(client.getState().warning).toEqual(warning);
    tickAfter(5 * MINUTE);
    await expect
      .poll(client.getState)
      .toEqual({ status: "signed-out", reason: "SESSION_EXPIRED_ABSOLUTE" });
  });
});

test("a Node program that is signed in ends without closing its client", async () => {
  const program = `
    import { createTokenClient } from "postern/client";
    const client = createTokenClient({ baseUrl: "${gateway.url}" });
    await client.signIn(${JSON.stringify(ANALYST)});
    console.log(client.getState().status);`;
  expect(
    await run([process.execPath, "--input-type=module", "-e", program], { cwd: packageFile("") }),
  ).toEqual({
    status: 0,
    stdout: "signed-in\n",
    stderr: "",
  });
});
