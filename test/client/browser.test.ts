import http from "node:http";
import { chromium } from "playwright-core";
import { build } from "vite";
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from "vitest";
import { packageFile } from "../../src/cli/package-file.ts";
import { listen } from "../../src/net/listen.ts";
import { DAY, MINUTE } from "../../src/server/platform/settings.ts";
import { ANY_PORT, usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";
import { FAULTS, useGateway } from "./gateway.ts";

const postern = await usePostern({ allowedOrigins: ["http://127.0.0.1:*"] });
const gateway = await useGateway(postern);
const ANALYST = { login: "analyst@acme.example", password: SECRETS.demoPassword };

describe.skipIf(inject("chromium") === "")("in a browser", () => {
  let browser: Awaited<ReturnType<typeof chromium.launch>>;
  let site: Awaited<ReturnType<typeof listen>>;

  beforeAll(async () => {
    const [{ output }] = await build({
      configFile: false,
      logLevel: "warn",
      build: {
        write: false,
        lib: { entry: packageFile("src/client/index.ts"), formats: ["iife"], name: "Postern" },
      },
    });
    const serve = ({ url }, response) => {
      if (url === "/client.js")
        response.setHeader("content-type", "text/javascript").end(output[0].code);
      else
        response.setHeader("content-type", "text/html").end('<script src="/client.js"></script>');
    };
    site = await listen(http.createServer(serve), ANY_PORT);
    browser = await chromium.launch({ executablePath: inject("chromium"), args: ["--no-sandbox"] });
  });
  afterAll(async () => {
    await browser?.close();
    await site?.close(0);
  });

  /** Two tabs of a new profile, each with a started `client` that reads the server's clock. */
  async function twoTabs(factory) {
    gateway.reset();
    const context = await browser.newContext();
    onTestFinished(() => context.close());
    const tabs = [await context.newPage(), await context.newPage()];
    for (const tab of tabs) {
      await tab.goto(site.url);
      const state = await tab.evaluate(
        ([factory, baseUrl, now]) => {
          window.now = now;
          window.client = Postern[factory]({ baseUrl, clock: () => window.now });
          return client.start();
        },
        [factory, gateway.url, postern.clock.now()],
      );
      expect(state).toEqual({ status: "signed-out", reason: undefined });
    }
    await tabs[0].evaluate((credentials) => client.signIn(credentials), ANALYST);
    await expect.poll(() => stateOf(tabs[1])).toMatchObject({ status: "signed-in" });
    return tabs;
  }

  const stateOf = (tab) => tab.evaluate(() => client.getState());
  const whoIs = (tab) =>
    tab.evaluate(() =>
      client.sessions.getCurrentSession({}).then(
        ({ user }) => user.login,
        (error) => Postern.failureOf(error).reason,
      ),
    );

  async function advance(tabs, ms) {
    postern.clock.advance(ms);
    for (const tab of tabs)
      await tab.evaluate((now) => void Object.assign(window, { now }), postern.clock.now());
  }

  test("two tabs survive expiries together, present no refresh token twice, and sign out together", async () => {
    const tabs = await twoTabs("createTokenClient");
    const rounds = 6;
    for (let round = 0; round < rounds; round += 1) {
      await advance(tabs, 16 * MINUTE);
      expect(await Promise.all([...tabs, ...tabs].map(whoIs))).toEqual(
        Array(4).fill(ANALYST.login),
      );
    }
    expect(gateway.refreshTokens).toHaveLength(1 + 2 * rounds);
    expect(new Set(gateway.refreshTokens).size).toBe(1 + 2 * rounds);

    const stored = () => tabs[0].evaluate(() => JSON.stringify([localStorage, sessionStorage]));
    expect(await stored()).toContain("postern_refresh_");
    expect(await stored()).not.toContain(await tabs[0].evaluate(() => client.getAccessToken()));

    await tabs[1].evaluate(() => client.signOut());
    await expect.poll(() => stateOf(tabs[0])).toEqual({ status: "signed-out", reason: undefined });
    expect(await whoIs(tabs[0])).toBe("CREDENTIAL_MISSING");
    expect(await stored()).not.toContain("postern_refresh_");
  });

  test("use in one tab lifts the other's warning, and damaged storage counts as signed out", async () => {
    const tabs = await twoTabs("createTokenClient");
    await advance(tabs, 3 * DAY - 5 * MINUTE);
    await expect.poll(async () => (await stateOf(tabs[1])).warning?.kind).toBe("idle");
    await whoIs(tabs[0]);
    await expect.poll(async () => (await stateOf(tabs[1])).warning).toBeUndefined();

    await tabs[1].close();
    await tabs[0].evaluate(() => localStorage.setItem(localStorage.key(0), "{"));
    await tabs[0].reload();
    const start = (baseUrl) => Postern.createTokenClient({ baseUrl }).start();
    expect((await tabs[0].evaluate(start, gateway.url)).status).toBe("signed-out");
  });

  test("a cookie session is shared by tabs, outlasts an outage, and ends in both", async () => {
    const tabs = await twoTabs("createCookieClient");
    expect(await whoIs(tabs[1])).toBe(ANALYST.login);
    expect(await tabs[1].evaluate(() => [document.cookie, localStorage.length])).toEqual(["", 0]);

    gateway.fault = FAULTS["a proxy's 401 page"];
    expect(await whoIs(tabs[1])).toBeUndefined();
    expect((await tabs[1].evaluate(() => client.start())).status).toBe("signed-in");
    gateway.fault = undefined;

    const { id } = await tabs[0].evaluate(() => client.switchTenant("acme"));
    await expect.poll(async () => (await stateOf(tabs[1])).session.id).toBe(id);
    await (await postern.signIn(ANALYST.login)).revokeSession({ sessionId: id });
    expect(await whoIs(tabs[0])).toBe("SESSION_ENDED");
    await expect
      .poll(() => stateOf(tabs[1]))
      .toEqual({ status: "signed-out", reason: "SESSION_ENDED" });

    await tabs[1].evaluate((credentials) => client.signIn(credentials), ANALYST);
    await expect.poll(async () => (await stateOf(tabs[0])).status).toBe("signed-in");
    await tabs[1].evaluate(() => client.signOut());
    await expect.poll(async () => (await stateOf(tabs[0])).status).toBe("signed-out");
  });

  test("a token client works beside a session cookie", async () => {
    const [tab] = await twoTabs("createCookieClient");
    const credentials = { ...ANALYST, login: "owner@acme.example" };
    await tab.evaluate(
      ([baseUrl, credentials]) => {
        window.client = Postern.createTokenClient({ baseUrl });
        return client.signIn(credentials);
      },
      [gateway.url, credentials],
    );
    expect(await whoIs(tab)).toBe(credentials.login);
  });
});
