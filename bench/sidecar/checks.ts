import { randomUUID } from "node:crypto";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Client, credentials } from "@grpc/grpc-js";
import * as envoy from "../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import type { Caller } from "./population.ts";

export const CHECK_PATH = "/envoy.service.auth.v3.Authorization/Check";
export const HOST = "app.example";
/** As in the shipped configuration. Envoy gives up on a check after this long. */
export const ENVOY_TIMEOUT_MS = 2000;
const ASK_TIMEOUT_MS = 10_000;

export const pathOf = ({ org }: Caller): string => `/orgs/${org}/artifacts?page=2`;

export const headersOf = ({ token }: Caller): Record<string, string> => ({
  accept: "application/json",
  "accept-encoding": "gzip, deflate, br",
  authorization: `Bearer ${token}`,
  "user-agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36",
});

/** What Envoy would send about this caller's request: about 1 kB. */
export function checkRequest(caller: Caller): Uint8Array {
  const path = pathOf(caller);
  const headers = {
    ":authority": HOST,
    ":method": "GET",
    ":path": path,
    ":scheme": "https",
    ...headersOf(caller),
    "x-forwarded-for": "192.0.2.7",
    "x-forwarded-proto": "https",
    "x-request-id": randomUUID(),
  };
  const attributes = {
    source: { address: { socketAddress: { address: "192.0.2.7", portValue: 50_000 } } },
    request: { http: { method: "GET", scheme: "https", host: HOST, path, headers } },
  };
  return toBinary(envoy.CheckRequestSchema, create(envoy.CheckRequestSchema, { attributes }));
}

/** Puts gRPC's five bytes before a message. */
export function grpcFrame(message: Uint8Array): Buffer {
  const frame = Buffer.concat([Buffer.alloc(5), message]);
  frame.writeUInt32BE(message.length, 1);
  return frame;
}

/** The headers that a reply adds to the request. Undefined for a denial. */
export function allowedHeaders(reply: Uint8Array): Map<string, string> | undefined {
  const { status, httpResponse } = fromBinary(envoy.CheckResponseSchema, reply);
  if (status?.code) return undefined;
  const headers = httpResponse.case === "okResponse" ? httpResponse.value.headers : [];
  return new Map(headers.map(({ header }) => [header?.key ?? "", header?.value ?? ""]));
}

/** The user that a reply lets through. Undefined for a denial. */
export function allowedUser(reply: Uint8Array): string | undefined {
  const headers = allowedHeaders(reply);
  return headers && (headers.get("x-postern-user") ?? "");
}

/** One check through an ordinary gRPC client, which also insists on correct trailers. */
export function ask(url: string, caller: Caller): Promise<Buffer> {
  const options = { "grpc.enable_http_proxy": 0 };
  const client = new Client(new URL(url).host, credentials.createInsecure(), options);
  return new Promise<Buffer>((resolve, reject) => {
    client.makeUnaryRequest(
      CHECK_PATH,
      (request: Uint8Array) => Buffer.from(request),
      (reply) => reply,
      checkRequest(caller),
      { deadline: Date.now() + ASK_TIMEOUT_MS },
      (error, reply) => (reply === undefined ? reject(error) : resolve(reply)),
    );
  }).finally(() => client.close());
}

/** Throws unless the server allows `caller` as `userId`, or denies them if that is undefined. */
export async function expectDecision(
  url: string,
  caller: Caller,
  userId: string | undefined,
): Promise<void> {
  const reply = await ask(url, caller);
  if (allowedUser(reply) === userId) return;
  const expected = userId === undefined ? "a denial" : `an allow for ${userId}`;
  throw new Error(`Expected ${expected}, but got ${JSON.stringify(reply.toString())}.`);
}

/** The token of `caller` with the signature of `other`. */
export function forged(caller: Caller, other: Caller): Caller {
  const [header, claims] = caller.token.split(".");
  return { ...caller, token: [header, claims, other.token.split(".")[2]].join(".") };
}
