import { once } from "node:events";
import { createServer } from "node:http";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import { describe, expect, test } from "vitest";
import * as forConnect from "../../src/client/adapters/connect.ts";
import * as forExpress from "../../src/client/adapters/express.ts";
import * as forFastify from "../../src/client/adapters/fastify.ts";
import * as forHono from "../../src/client/adapters/hono.ts";
import { IdentityService } from "../../src/gen/postern/identity/v1/identity_service_pb.ts";
import { usePostern } from "../support/postern.ts";
import { useRoutes } from "../support/routes.ts";
import { useSidecar } from "../support/sidecar.ts";

const postern = await usePostern();
const routesFile = useRoutes([
  { path: "/orgs/{org}", action: "artifact:read", assertion: "urn:app" },
]);
const sidecar = await useSidecar(postern, { routesFile });
const analyst = await postern.signIn("analyst@acme.example");
const { headers: named } = await sidecar.check("GET /orgs/denver-is", analyst.token);
const assertion = { issuer: postern.server.apiUrl, audience: "urn:app", clock: postern.clock.now };

async function over(listener, path = "/") {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  postern.onStop(() => server.close().closeAllConnections());
  return (headers) =>
    fetch(`http://127.0.0.1:${server.address().port}${path}`, {
      method: "POST",
      body: "{}",
      headers: { ...headers, "content-type": "application/json" },
    });
}

/** Each gives a function that sends a request. The reply's `email` names the caller and their org. */
const describeCaller = ({ userId, orgId }) => ({ email: `${userId} ${orgId}` });
const FRAMEWORKS = {
  Express: (options) =>
    over(
      express().use(forExpress.requireCaller(options), ({ caller }, response) =>
        response.json(describeCaller(caller)),
      ),
    ),
  async Fastify(options) {
    const app = fastify().addHook("onRequest", forFastify.requireCaller(options));
    await app.post("/", async ({ caller }) => describeCaller(caller)).ready();
    return over(app.routing);
  },
  Hono(options) {
    const app = new Hono()
      .use(forHono.requireCaller(options))
      .post("/", (context) => context.json(describeCaller(context.var.caller)));
    return (headers) => app.request("/", { method: "POST", headers });
  },
  Connect: (options) =>
    over(
      connectNodeAdapter({
        interceptors: [forConnect.requireCaller(options)],
        routes: (router) =>
          router.rpc(IdentityService.method.confirmEmailChange, (_, context) =>
            describeCaller(forConnect.callerOf(context)),
          ),
      }),
      `/${IdentityService.typeName}/ConfirmEmailChange`,
    ),
};

describe.each(Object.entries(FRAMEWORKS))("in %s", (_, start) => {
  const expected = describeCaller({ userId: analyst.userId, orgId: postern.orgs["denver-is"] });

  test("a handler gets the caller whom the sidecar named, and never runs without one", async () => {
    const send = await start();
    expect(await (await send(named)).json()).toEqual(expected);
    for (const headers of [{}, { ...named, "x-postern-user": "the-owner" }]) {
      const response = await send(headers);
      expect([response.status, (await response.json()).code]).toEqual([401, "unauthenticated"]);
    }
  });

  test("with an assertion, the plain headers count for nothing", async () => {
    const send = await start({ assertion });
    const forged = { ...named, "x-postern-user": postern.users["owner@acme.example"] };
    expect(await (await send(forged)).json()).toEqual(expected);
    expect((await send({ ...forged, "x-postern-assertion": "" })).status).toBe(401);
    const withoutKeys = await start({
      assertion: { ...assertion, jwksUrl: `${postern.server.apiUrl}/nothing` },
    });
    expect((await withoutKeys(named)).status).toBe(503);
  });
});
