// One application with streams, uploads and a page on another origin, behind each proxy that we ship a file for.
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { bearer } from "../support/api.ts";
import { describeInBrowser, useBrowser } from "../support/browser.ts";
import { request } from "../support/network/http.ts";
import { hasProxy, PROXIES, useProxy } from "../support/network/proxies.ts";
import {
  openStream,
  STREAM_KINDS,
  startTestApplication,
} from "../support/network/test-application.ts";
import { ANY_PORT, cookieFor, usePostern } from "../support/postern.ts";
import { useRoutes } from "../support/routes.ts";
import { useSidecar } from "../support/sidecar.ts";

const routesFile = useRoutes([
  { path: "/public/*", access: "public" },
  { path: "/app/*", access: "session" },
  { grpc: "chat.v1.Chat/*", access: "session" },
  { path: "/invoices", action: "artifact:read", org: "any" },
  { path: "/by-header", action: "artifact:read", org: "header.x-org" },
  { path: "/orgs/{org}", action: "artifact:read" },
  { path: "/projects/{name}", access: "session", escaped_slashes: true },
]);
// The pages and every proxy are on 127.0.0.1, and localhost stands for a site that is not allowed.
const postern = await usePostern({ allowedOrigins: ["http://127.0.0.1:*"], insecureCookies: true });
const sidecar = await useSidecar(postern, { routesFile, httpListen: ANY_PORT });
const [app, otherSite] = [await startTestApplication(), await startTestApplication()];
postern.onStop(() => Promise.all([app.close(), otherSite.close()]));
const ALLOWED = `http://127.0.0.1:${otherSite.port}`;
const STRANGER = `http://localhost:${otherSite.port}`;
const cookie = await cookieFor(postern, "analyst@acme.example");
const analyst = await postern.signIn("analyst@acme.example");

const fronts = {};
const installed = Object.keys(PROXIES).filter((name) => hasProxy(PROXIES[name]));
/** Opened at the start, so that they age while the other tests run. */
const lasting = { streams: [], openedAt: 0 };
beforeAll(async () => {
  for (const name of installed) {
    // As an operator would, to take larger uploads.
    const edit = (text) => text.replace("location / {", "$& client_max_body_size 5m;");
    fronts[name] = await useProxy(postern, PROXIES[name], { sidecar, service: app, edit });
    for (const kind of Object.keys(STREAM_KINDS)) {
      const stream = await open(name, kind, bearer(analyst.token));
      lasting.streams.push(Object.assign(stream, { name: `${kind} behind ${name}` }));
      postern.onStop(stream.close);
    }
  }
  lasting.openedAt = performance.now();
});

function open(name, kind, headers) {
  const { url, grpcUrl } = fronts[name];
  return openStream(kind, kind === "gRPC stream" ? grpcUrl : `${url}/app/live`, headers);
}

describe.each(installed)("behind %s", (name) => {
  const send = (line, headers = {}, body = undefined) =>
    request(fronts[name].url, line, headers, body);

  test.each(Object.keys(STREAM_KINDS))("each %s flows, and needs a session", async (kind) => {
    const user = await postern.signIn("floater@acme.example");
    const stream = await open(name, kind, bearer(user.token));
    onTestFinished(stream.close);
    app.broadcast("news");
    await expect.poll(() => stream.received).toEqual(["news"]);
    if (kind !== "event stream") {
      stream.send(`${kind} through ${name}`);
      await expect.poll(() => app.heard).toContain(`${kind} through ${name}`);
    }
    await user.signOut({});
    await expect(open(name, kind, bearer(user.token))).rejects.toThrow(/401|gRPC status 16/);
    await expect.poll(() => stream.isOpen).toBe(!name.startsWith("Envoy"));
  });

  test("a request cannot upgrade to HTTP/2, and so escape the checks of later ones", async () => {
    const upgrade = { connection: "upgrade", upgrade: "h2c" };
    const { status, json } = await send("GET /public", upgrade);
    // Traefik refuses such a request, and the others drop the header.
    expect([status === 200, json?.all.upgrade]).toEqual([name !== "Traefik", undefined]);
  });

  test("an upload of 2 MB arrives whole, and is denied like any request", async () => {
    const body = Buffer.alloc(2_000_000);
    expect((await send("POST /app/upload", bearer(analyst.token), body)).json.bytes).toBe(
      body.length,
    );
    const announced = { "content-length": body.length };
    expect(await send("POST /app/upload", announced)).toMatchObject({
      status: 401,
      reason: "CREDENTIAL_MISSING",
    });
  });

  test("no forged header and none of our credentials reach the service", async () => {
    const forged = {
      "x-postern-user": "forged",
      "x-postern-orgs": "forged",
      "x-postern-tier": "forged",
    };
    for (const credential of [bearer(analyst.token), { cookie }]) {
      for (const path of ["/public", "/app"]) {
        const { all } = (await send(`GET ${path}`, { ...forged, ...credential })).json;
        expect(Object.values(all).join(), path).not.toMatch(/forged|Bearer|postern_session/);
      }
    }
  });

  test("the application's own bearer token and 50 kB of its cookies are passed on", async () => {
    const own = Array.from({ length: 50 }, (_, n) => `c${n}=${"v".repeat(1000)}`).join("; ");
    const { json } = await send("GET /app", {
      cookie: `${cookie}; ${own}`,
      ...bearer("the-apps-own"),
    });
    expect(json.headers["x-postern-user"]).toBe(analyst.userId);
    expect([json.all.authorization, json.all.cookie]).toEqual(["Bearer the-apps-own", own]);
  });

  test("file names arrive as they were escaped, and no path climbs out", async () => {
    for (const path of ["/app/a%3Bb.txt", "/app/100%25.txt", "/app/a%2520b", "/projects/a%2Fb"])
      expect((await send(`GET ${path}`, { cookie })).json?.path, path).toBe(path);
    app.requests.length = 0;
    for (const path of [
      "/public/..%3B/app",
      "/public/%252e%252e/app",
      "/public/..%2Fapp",
      "/public/a%2Fb",
    ])
      expect((await send(`GET ${path}`)).status, path).toBe(400);
    expect(app.requests).toEqual([]);
  });

  test("a query keeps its meaning", async () => {
    const { path } = (await send("GET /public?a=1;b=2")).json;
    expect(new URLSearchParams(path.split("?")[1]).get("a")).toBe("1;b=2");
  });

  test("a header of a reserved name is removed, or else named as the cause", async () => {
    const { status, json } = await send("GET /public", { "x-postern-foo": "1" });
    if (status === 200) expect(json.headers).toEqual({});
    else expect(json.message).toContain("starts with x-postern-");
  });

  test("a list page is told the caller's orgs", async () => {
    const manager = await postern.signIn("manager@acme.example");
    const { headers } = (await send("GET /invoices", bearer(manager.token))).json;
    expect(headers["x-postern-orgs"].split(",").sort()).toEqual(
      ["denver", "denver-is", "denver-mtg"].map((slug) => postern.orgs[slug]).sort(),
    );
  });

  test("a denial arrives with its own status and message", async () => {
    expect(await send("GET /by-header", bearer(analyst.token))).toMatchObject({
      status: 403,
      json: { message: expect.stringContaining("x-org"), reason: "ERROR_REASON_PERMISSION_DENIED" },
    });
  });

  test("only a preflight from an allowed origin is answered without a check", async () => {
    const asks = {
      "access-control-request-method": "PUT",
      "access-control-request-headers": "x-org",
    };
    app.requests.length = 0;
    expect(await send("OPTIONS /app", { origin: ALLOWED, ...asks })).toMatchObject({
      status: 204,
      headers: { "access-control-allow-origin": ALLOWED, "access-control-allow-headers": "x-org" },
    });
    const refused = await send("OPTIONS /app", { origin: STRANGER, ...asks });
    expect([refused.status, refused.headers["access-control-allow-origin"]]).toEqual([
      401,
      undefined,
    ]);
    for (const headers of [{}, { origin: ALLOWED }, asks, { "x-postern-cors": "preflight" }])
      expect([400, 401]).toContain((await send("OPTIONS /app", headers)).status);
    expect(app.requests).toEqual([]);
  });

  test("the service's own CORS header stands for other origins, and is never doubled", async () => {
    const allowOrigin = async (origin, path) =>
      (await send(`GET ${path}`, { origin })).headers["access-control-allow-origin"];
    expect(await allowOrigin(STRANGER, "/public?cors")).toBe("*");
    expect(await allowOrigin(STRANGER, "/public")).toBeUndefined();
    expect(await allowOrigin(ALLOWED, "/public?cors")).toBe(ALLOWED);
    const { headers } = await send("GET /public?cors", { origin: ALLOWED });
    expect(headers["access-control-expose-headers"]).toContain("x-total");
    const { vary } = (await send("GET /public", { origin: ALLOWED })).headers;
    expect(vary.toLowerCase().split(/, ?/).sort()).toEqual(["accept", "origin"]);
  });
});

describeInBrowser("in a browser", () => {
  const browser = useBrowser(postern);

  test.each(installed)("a person uses the application behind %s", async (name) => {
    const { url } = fronts[name];
    const deepLink = `${url}/app/report?page=no-referrer&filter=${"%7B%22a%22%3A1%7D".repeat(130)}#section=2`;
    const user = await browser.open(deepLink);
    const { page } = user;
    await user.signIn("floater@acme.example");
    await user.isOn("The application");
    expect(page.url()).toBe(deepLink);

    // Under no-referrer, the browser sends this form with `Origin: null`.
    await user.press("Save");
    await user.sees('"path":"/app/form"');
    await user.sees('"origin":"null"');

    const callFromPage = async (base) => {
      const call = (path, init) =>
        fetch(base + path, { credentials: "include", ...init }).then(
          (response) => response.headers.get("x-postern-reason") ?? response.status,
          () => "blocked",
        );
      const greeting = (source) =>
        new Promise((resolve) => {
          source.onmessage = ({ data }) => resolve(data);
          source.onerror = () => resolve("blocked");
        }).finally(() => source.close());
      const json = { "content-type": "application/json" };
      return [
        await call("/app/items", { method: "PUT", headers: json, body: "{}" }),
        await call("/orgs/nyc", { headers: { "x-trace": "1" } }),
        await greeting(new WebSocket(`${base.replace("http", "ws")}/app/live`)),
        await greeting(new EventSource(`${base}/app/live?events`, { withCredentials: true })),
      ];
    };
    const worked = [200, "ERROR_REASON_PERMISSION_DENIED", "hello", "hello"];
    expect(await page.evaluate(callFromPage, url)).toEqual(worked);
    await user.go(`${ALLOWED}/?page=origin`);
    expect(await page.evaluate(callFromPage, url)).toEqual(worked);
    await user.go(`${STRANGER}/?page=origin`);
    expect(await page.evaluate(callFromPage, url)).toEqual(Array(4).fill("blocked"));

    const formPage = `${url}/app/edit?page=same-origin`;
    await user.go(formPage);
    await (await postern.signIn("floater@acme.example")).revokeSessions({});
    await user.press("Save");
    await user.sees("What you sent was not saved");
    await user.follow("Sign in");
    await user.signIn("floater@acme.example");
    await user.isOn("The application");
    expect(page.url()).toBe(formPage);
  });
});

test("streams that were silent for longer than Envoy's default timeout still flow", async () => {
  await sleep(Math.max(lasting.openedAt + 20_000 - performance.now(), 0));
  app.broadcast("still here");
  const silent = () => lasting.streams.filter(({ received }) => !received.includes("still here"));
  await expect.poll(() => silent().map(({ name }) => name)).toEqual([]);
  expect(lasting.streams).toHaveLength(3 * installed.length);
});
