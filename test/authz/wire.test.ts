import { once } from "node:events";
import http2 from "node:http2";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import * as fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { CheckRequest } from "../../src/authz/envoy/check-request.ts";
import { MAX_STREAMS } from "../../src/authz/http2/limits.ts";
import {
  CheckRequestSchema,
  CheckResponseSchema,
} from "../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import { usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";

const postern = await usePostern();
const sidecar = await useSidecar(postern);
const { token } = await postern.signIn("analyst@acme.example");
const connection = http2.connect(sidecar.url);
afterAll(() => connection.close());

const CHECK = "/envoy.service.auth.v3.Authorization/Check";
const encode = (http) =>
  Buffer.from(
    toBinary(CheckRequestSchema, create(CheckRequestSchema, { attributes: { request: { http } } })),
  );
const raw = (pairs) => ({
  headers: pairs.map(([key, value]) => ({ key, rawValue: Buffer.from(value, "latin1") })),
});
const open = (path = CHECK) =>
  connection.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" });

function frame(message, flag = 0) {
  const header = Buffer.from([flag, 0, 0, 0, 0]);
  header.writeUInt32BE(message.length, 1);
  return Buffer.concat([header, message]);
}

/** Sends each chunk as a frame of its own. */
async function exchange(chunks, path = CHECK) {
  const stream = open(path);
  let grpcStatus: number | undefined;
  for (const event of ["response", "trailers"]) {
    stream.on(event, (headers) => {
      if ("grpc-status" in headers) grpcStatus = Number(headers["grpc-status"]);
    });
  }
  const body = stream.toArray();
  for (const chunk of chunks) await new Promise((resolve) => stream.write(chunk, resolve));
  stream.end();
  const bytes = Buffer.concat(await body);
  return {
    grpcStatus,
    code: bytes.length ? fromBinary(CheckResponseSchema, bytes.subarray(5)).status.code : undefined,
  };
}

const PUBLIC = frame(encode({ method: "GET", path: "/public" }));

test("each header that is set overwrites the client's, and is not also removed", async () => {
  const forged = {
    "x-postern-user": "1",
    "X-Postern-Org": "2",
    x_postern_tenant: "3",
    "x-other": "4",
  };
  const { options, removed } = await sidecar.check("GET /me", token, forged);
  expect(options).toHaveLength(3);
  for (const option of options) expect(option).toMatchObject({ append: false, appendAction: 2 });
  expect(removed).toEqual(["authorization", "x-postern-org", "x_postern_tenant"]);
});

test("raw headers are read too, and a byte that is not UTF-8 gets an ordinary decision", async () => {
  const headerMap = raw([
    ["user-agent", "caf\xe9"],
    ["authorization", `Bearer ${token}`],
    ["x-postern-x", "\xff"],
  ]);
  expect(await sidecar.check("GET /me", undefined, {}, { headerMap })).toMatchObject({
    outcome: "OK",
    removed: ["authorization", "x-postern-x"],
  });
});

test("two raw Authorization headers are refused", async () => {
  const headerMap = raw([
    ["authorization", `Bearer ${token}`],
    ["authorization", "Bearer other"],
  ]);
  expect(await sidecar.outcome("GET /me", undefined, {}, { headerMap })).toBe("TOKEN_INVALID");
});

test("a message split over frames is put together", async () => {
  const parts = [PUBLIC.subarray(0, 2), PUBLIC.subarray(2, 9), PUBLIC.subarray(9)];
  expect(await exchange(parts)).toEqual({ grpcStatus: 0, code: 0 });
});

test.each([
  ["an unknown method", [PUBLIC], "/other.Service/Check", 12],
  ["a compressed message", [frame(PUBLIC.subarray(5), 1)], CHECK, 12],
  ["no message", [], CHECK, 13],
  ["half a message", [PUBLIC.subarray(0, 9)], CHECK, 13],
  ["two messages", [PUBLIC, PUBLIC], CHECK, 13],
  ["an oversized message", [frame(Buffer.alloc(1024 * 1024 + 1))], CHECK, 8],
])("%s gets a gRPC error, and the connection lives on", async (_, chunks, path, grpcStatus) => {
  expect(await exchange(chunks, path)).toEqual({ grpcStatus, code: undefined });
  expect(await exchange([PUBLIC])).toEqual({ grpcStatus: 0, code: 0 });
});

test("an empty or unreadable request is denied, never allowed", async () => {
  expect((await sidecar.send({})).outcome).toBe("PATH_AMBIGUOUS");
  expect((await sidecar.send(Buffer.from([0x0a, 0x7f, 1]))).outcome).toBe("INVALID_REQUEST");
  await fc.assert(
    fc.asyncProperty(fc.uint8Array({ maxLength: 60 }), async (bytes) => {
      expect([400, 403]).toContain((await sidecar.send(Buffer.from(bytes))).status);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("the connection survives 5,000 cancelled checks", async () => {
  for (let batch = 0; batch < 50; batch += 1) {
    const streams = Array.from({ length: 100 }, () => open().on("error", () => {}));
    await Promise.all(streams.map((stream) => new Promise((sent) => stream.write(PUBLIC, sent))));
    for (const stream of streams) stream.resume().close(http2.constants.NGHTTP2_CANCEL);
    await Promise.all(streams.map((stream) => once(stream, "close")));
  }
  expect(await exchange([PUBLIC])).toEqual({ grpcStatus: 0, code: 0 });
});

test("the request reader agrees with the generated encoder, in both forms of headers", async () => {
  const READ = ["authorization", "cookie", "origin", "upgrade", "x-org", "x-poster", "accept"];
  const FORGED = ["x-postern-user", "x_postern_roles"];
  const text = fc.oneof(fc.string({ maxLength: 12 }), fc.string({ maxLength: 300, size: "max" }));
  const name = fc.oneof(
    fc.mixedCase(fc.constantFrom(...READ, ...FORGED)),
    fc.stringMatching(/^[a-w-]{1,20}$/),
  );
  const request = fc.record({
    method: fc.oneof(fc.constantFrom("GET", "GETS", "GE", "get", "POST", "OPTIONS"), text),
    path: text,
    host: text,
    scheme: text,
  });
  const pairs = fc.array(fc.tuple(name, text), { maxLength: 20 });
  await fc.assert(
    fc.property(request, pairs, fc.boolean(), fc.boolean(), (sent, listed, isRaw, isKept) => {
      const headers = isRaw ? listed : [...new Map(listed)];
      const form = isRaw ? { headerMap: raw(headers) } : { headers: Object.fromEntries(headers) };
      const bytes = Buffer.concat([Buffer.alloc(7), encode({ ...sent, ...form }), Buffer.alloc(7)]);
      const read = new CheckRequest(bytes, 7, bytes.length - 7);
      if (isKept) {
        read.keepBytes();
        bytes.fill(0);
      }
      const { method, path, host, scheme } = read;
      expect({ method, path, host, scheme }).toEqual(sent);
      const lower = headers.map(([key, value]) => [key.toLowerCase(), value]);
      for (const wanted of READ) {
        const values = lower.filter(([key]) => key === wanted).map(([, value]) => value);
        const separator = wanted === "cookie" ? "; " : ",";
        expect(read.header(wanted)).toBe(values.length > 0 ? values.join(separator) : undefined);
      }
      expect(read.forgedHeaders).toEqual(
        lower.map(([key]) => key).filter((key) => FORGED.includes(key)),
      );
      expect(read.header("x-postern-user")).toBeUndefined();
    }),
    { seed: 2, numRuns: 1000 },
  );
});

test("a damaged request is refused or read, and never read past its end", async () => {
  const headers = { accept: "*/*", authorization: "Bearer a", cookie: "b=c", "x-org": "d" };
  const whole = encode({ method: "GET", path: "/", host: "h", scheme: "https", headers });
  const damage = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(0xfe)), { maxLength: 3 });
  await fc.assert(
    fc.property(damage, (changes) => {
      const bytes = Buffer.concat([whole, Buffer.alloc(300, 0xff)]);
      for (const [at, value] of changes) bytes[at] = value;
      let read: CheckRequest;
      try {
        read = new CheckRequest(bytes, 0, whole.length);
      } catch (error) {
        expect(error).toBeInstanceOf(RangeError);
        return;
      }
      const values = Object.keys(headers).map((name) => read.header(name));
      expect([read.method, read.path, read.host, read.scheme, values].join()).not.toContain("\xff");
    }),
    { seed: 3, numRuns: 3000 },
  );
});

test("the listener under test is the one that POSTERN_HTTP2 names", () => {
  const isOurOwn = connection.remoteSettings.maxConcurrentStreams === MAX_STREAMS;
  expect(isOurOwn ? "socket" : "node").toBe(process.env.POSTERN_HTTP2 ?? "socket");
});
