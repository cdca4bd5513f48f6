import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { afterAll, describe, expect, test } from "vitest";
import { IdentityService } from "../../../src/gen/postern/identity/v1/identity_service_pb.ts";
import { BINDINGS } from "../../../src/server/api/services.ts";
import { bearer, connectTo, refusal } from "../../support/api.ts";
import { grpcClient } from "../../support/network/grpc.ts";
import { request } from "../../support/network/http.ts";
import { usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";

const postern = await usePostern();
const { apiUrl, grpcUrl } = postern.server;
const grpc = grpcClient(grpcUrl);
afterAll(grpc.close);

const methodNamed = (name) => BINDINGS.find(({ method }) => method.localName === name).method;

// Each takes an RPC's name, a request and headers, and gives the reply or the reason of a refusal.
const viaConnectNode = (url, transport) => (name, body, headers) => {
  const call = connectTo(url, headers, transport)[name](body);
  return call.catch(async () => `ERROR_REASON_${(await refusal(call)).reason}`);
};
const viaGrpcJs = (name, body, headers) =>
  grpc
    .call(methodNamed(name), body, headers)
    .catch((error) => error.metadata.get("x-postern-reason")[0]);
async function viaCurl(name, body, headers = {}) {
  const method = methodNamed(name);
  const all = Object.entries({ "content-type": "application/json", ...headers });
  const { stdout } = await promisify(execFile)("curl", [
    ...["-s", "--noproxy", "*", `${apiUrl}/${method.parent.typeName}/${method.name}`],
    ...["-d", JSON.stringify(body), ...all.flatMap((header) => ["-H", header.join(": ")])],
  ]);
  const reply = JSON.parse(stdout);
  return reply.details?.[0].debug.reason ?? reply;
}

test.each([
  ["connect-node over Connect", "connect", viaConnectNode(apiUrl, createConnectTransport)],
  ["connect-node over gRPC-Web", "web", viaConnectNode(apiUrl, createGrpcWebTransport)],
  ["connect-node over gRPC", "grpc", viaConnectNode(grpcUrl, createGrpcTransport)],
  ["@grpc/grpc-js", "grpc-js", viaGrpcJs],
  ["curl", "curl", viaCurl],
])("the same calls work from %s", async (_, slug, call) => {
  const login = "owner@acme.example";
  expect(await call("signIn", { login, password: "wrong" })).toBe("ERROR_REASON_SIGN_IN_FAILED");
  const first = await call("signIn", { login, password: SECRETS.demoPassword });
  const { tokens } = await call("refresh", { refreshToken: first.tokens.refreshToken });
  const signedIn = (name, body = {}) => call(name, body, bearer(tokens.accessToken));

  expect((await signedIn("getCurrentSession")).user.login).toBe(login);
  const { org } = await signedIn("createOrg", { slug, name: "Zürich" });
  expect((await signedIn("listOrgs")).orgs.at(-1)).toMatchObject({ id: org.id, name: "Zürich" });
  const role = { orgId: org.id, userId: postern.users["analyst@acme.example"], role: "viewer" };
  expect((await signedIn("assignRole", role)).membership.role).toBe("viewer");
  await signedIn("removeRole", role);
  expect((await signedIn("listAuditEvents")).events[0].type).toBe("role.removed");
  await signedIn("signOut");
  expect(await signedIn("getCurrentSession")).toBe("ERROR_REASON_SESSION_ENDED");
});

describe("a bad request gets a clear refusal", () => {
  const SIGN_IN = "POST /postern.identity.v1.IdentityService/SignIn";
  const json = { "content-type": "application/json" };

  test.each([
    ["broken JSON", '{"login":', "cannot decode"],
    ["a wrong type", '{"login":1}', "login"],
    ["a misspelt field", '{"login":"a","password":"b","tennant":"c"}', "tennant"],
    ["missing fields", "{}", "login is required. password is required."],
    ["a NUL", '{"login":"a\\u0000","password":"b"}', "login must be Unicode text without NUL"],
    [
      "a long password",
      JSON.stringify({ login: "a", password: "b".repeat(1025) }),
      "password must be at most 1024",
    ],
  ])("%s", async (_, body, message) => {
    const reply = await request(apiUrl, SIGN_IN, json, body);
    expect(reply).toMatchObject({ status: 400, reason: "INVALID_REQUEST" });
    expect(reply.json.message).toContain(message);
  });

  test("an oversized body, plain or compressed", async () => {
    const body = JSON.stringify({ login: "a".repeat(1024 * 1024) });
    const compressed = await request(
      apiUrl,
      SIGN_IN,
      { ...json, "content-encoding": "gzip" },
      gzipSync(body),
    );
    expect(compressed).toMatchObject({ status: 429, reason: "REQUEST_TOO_LARGE" });
    expect(await viaGrpcJs("signIn", JSON.parse(body))).toBe("ERROR_REASON_REQUEST_TOO_LARGE");
  });

  test("bytes that are no protobuf", async () => {
    const call = grpc.call(IdentityService.method.signIn, Buffer.from([0x0a, 0x7f, 1]));
    await expect(call).rejects.toMatchObject({ code: 3 });
  });

  test("a path that is no RPC", async () => {
    expect(await request(apiUrl, "GET /nothing")).toMatchObject({
      status: 404,
      reason: "NOT_FOUND",
    });
  });

  test("every broken field is named", async () => {
    const owner = await postern.signIn("owner@acme.example");
    const broken = owner.createOrg({
      parentId: "denver",
      slug: postern.orgs.sf,
      name: " ",
      type: 99,
    });
    expect((await refusal(broken)).fields).toEqual(["parent_id", "slug", "name", "type"]);
    expect((await refusal(owner.listOrgs({ pageSize: -1 }))).fields).toEqual(["page_size"]);
  });
});
