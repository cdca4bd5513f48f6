import type { Http2Server } from "node:http2";
import { create, toBinary } from "@bufbuild/protobuf";
import {
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as Serving,
} from "../../gen/grpc/health/v1/health_pb.ts";
import { READ_HEADERS } from "../check.ts";
import type { Check, ProxiedRequest } from "../decision.ts";
import { readCheckRequest } from "./check-request.ts";
import { writeCheckResponse } from "./check-response.ts";
import { createGrpcServer, FRAME_HEADER_BYTES, type UnaryMethod } from "./grpc-server.ts";

/** Envoy's ext_authz service, and gRPC health beside it. */
export function createExtAuthzServer(check: Check, isReady: () => boolean): Http2Server {
  const answerCheck: UnaryMethod = (frame) => {
    let request: ProxiedRequest;
    try {
      request = readCheckRequest(frame, FRAME_HEADER_BYTES, READ_HEADERS);
    } catch {
      // A gRPC error would allow the request in an Envoy that is set to fail open.
      return writeCheckResponse("INVALID_REQUEST", []);
    }
    const decision = check(request);
    return decision instanceof Promise
      ? decision.then((decided) => writeCheckResponse(decided, request.forgedHeaders))
      : writeCheckResponse(decision, request.forgedHeaders);
  };
  const answerHealth: UnaryMethod = () => {
    const status = isReady() ? Serving.SERVING : Serving.NOT_SERVING;
    const reply = create(HealthCheckResponseSchema, { status });
    return String.fromCharCode(...toBinary(HealthCheckResponseSchema, reply));
  };
  return createGrpcServer(
    new Map([
      ["/envoy.service.auth.v3.Authorization/Check", answerCheck],
      ["/grpc.health.v1.Health/Check", answerHealth],
    ]),
  );
}
