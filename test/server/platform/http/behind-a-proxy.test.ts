import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { addressIn } from "../../../../src/net/forwarded-for.ts";
import { connectTo } from "../../../support/api.ts";
import { request } from "../../../support/network/http.ts";
import { ANY_PORT, usePostern } from "../../../support/postern.ts";
import { SECRETS } from "../../../support/secrets.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const postern = await usePostern({ trustedProxies: ["127.0.0.1", "10.0.0.0/8"] });
const sidecar = await useSidecar(postern, { httpListen: ANY_PORT });
const { apiUrl } = postern.server;

test.each([
  [" 192.0.2.7 ", "192.0.2.7"],
  ["192.0.2.7:51234", "192.0.2.7"],
  ["[2001:db8::7]:51234", "2001:db8::7"],
  ["[2001:db8::7]", "2001:db8::7"],
  ["2001:db8::7:443", "2001:db8::7:443"],
  ["::ffff:192.0.2.7", "192.0.2.7"],
  ["unknown", undefined],
  ["192.0.2.7:http", undefined],
  ["", undefined],
])("the forwarded address %j is %s", (entry, address) => expect(addressIn(entry)).toBe(address));

test("the server and the sidecar record a client whose address came with a port", async () => {
  const api = connectTo(apiUrl, { "x-forwarded-for": "192.0.2.7:51234, 10.1.2.3:443" });
  const { session, tokens } = await api.signIn({
    login: "analyst@acme.example",
    password: SECRETS.demoPassword,
  });
  expect(session.address).toBe("192.0.2.7");

  const forwarded = { "x-forwarded-for": "[2001:db8::7]:51234" };
  await sidecar.check("GET /orgs/nyc/artifacts", tokens.accessToken, forwarded);
  const owner = await postern.signIn("owner@acme.example");
  await expect
    .poll(async () => (await owner.listAccessLog({ actorId: session.userId })).entries)
    .toMatchObject([{ address: "2001:db8::7" }]);
});

test.each([17_000, 61_000])(
  "%i bytes of the application's cookies are no obstacle",
  async (size) => {
    const cookie = `theirs=${"x".repeat(size)}`;
    expect((await request(apiUrl, "GET /sign-in", { cookie })).status).toBe(200);
    const signIn = connectTo(apiUrl, { cookie }).signIn;
    const { tokens } = await signIn({
      login: "owner@acme.example",
      password: SECRETS.demoPassword,
    });
    expect(tokens.accessToken).not.toBe("");
  },
);

test("idle connections outlast a load balancer's, and the time is a setting", async () => {
  const announced = async (url) =>
    (await request(url, "GET /healthz", { connection: "keep-alive" })).headers["keep-alive"];
  expect(await announced(apiUrl)).toBe("timeout=4500");
  expect(await announced(sidecar.httpUrl)).toBe("timeout=4500");

  const brief = await postern.startReplica({ keepAliveTimeout: 1000 });
  expect(await announced(brief.apiUrl)).toBe("timeout=1");
  const socket = connect(Number(new URL(brief.apiUrl).port), "127.0.0.1").resume();
  socket.write("GET /healthz HTTP/1.1\r\nhost: id.test\r\n\r\n");
  await once(socket, "end");
});
