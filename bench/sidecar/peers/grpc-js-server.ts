// The usual way to write this service: grpc-js, verifying the token each time with the public key
// given in base64. It looks up no session and no permission, so it does less than the sidecar.
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Server, ServerCredentials, type sendUnaryData, status } from "@grpc/grpc-js";
import { importSPKI, jwtVerify } from "jose";
import { ACCESS_TOKEN } from "../../../src/access/access-token.ts";
import * as envoy from "../../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import { CHECK_PATH } from "../checks.ts";

const { algorithm, type, audience } = ACCESS_TOKEN;
const key = await importSPKI(Buffer.from(process.argv[2] ?? "", "base64").toString(), algorithm);
const EXPECTED = { algorithms: [algorithm], typ: type, audience };

async function check({ attributes }: envoy.CheckRequest): Promise<envoy.CheckResponse> {
  const token = attributes?.request?.http?.headers.authorization?.slice("Bearer ".length) ?? "";
  const verified = await jwtVerify(token, key, EXPECTED).catch(() => undefined);
  if (verified === undefined)
    return create(envoy.CheckResponseSchema, { status: { code: status.UNAUTHENTICATED } });
  const { sub, sid, tid } = verified.payload;
  const headers = Object.entries({ user: sub, session: sid, tenant: tid }).map(([name, value]) => ({
    header: { key: `x-postern-${name}`, value: String(value) },
    appendAction: 2,
  }));
  return create(envoy.CheckResponseSchema, {
    status: {},
    httpResponse: { case: "okResponse", value: { headers, headersToRemove: ["authorization"] } },
  });
}

const server = new Server({ "grpc.enable_channelz": 0 });
server.register(
  CHECK_PATH,
  (call: { request: envoy.CheckRequest }, done: sendUnaryData<envoy.CheckResponse>) =>
    void check(call.request).then((reply) => done(null, reply)),
  (reply: envoy.CheckResponse) => Buffer.from(toBinary(envoy.CheckResponseSchema, reply)),
  (bytes: Buffer) => fromBinary(envoy.CheckRequestSchema, bytes),
  "unary",
);
server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  console.log(JSON.stringify({ authz: `http://127.0.0.1:${port}` }));
});
