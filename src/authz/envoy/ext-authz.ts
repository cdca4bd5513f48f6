import type { Server } from "node:net";
import { create, toBinary } from "@bufbuild/protobuf";
import { REASONS } from "../../access/reasons.ts";
import {
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as Serving,
} from "../../gen/grpc/health/v1/health_pb.ts";
import type { TlsFiles } from "../../net/tls.ts";
import { type Check, type Decision, denial, type ProxiedRequest } from "../decision.ts";
import { denialFor } from "../denial.ts";
import { CheckRequest } from "./check-request.ts";
import { writeAllow, writeDenial } from "./check-response.ts";
import { createGrpcServer, FRAME_HEADER_BYTES, type UnaryMethod } from "./grpc-server.ts";

interface ExtAuthzOptions {
  readonly check: Check;
  readonly signInUrl: () => string;
  readonly isReady: () => boolean;
  readonly tls: TlsFiles | undefined;
}

/** Envoy's ext_authz service, and gRPC health beside it. */
export function createExtAuthzServer({ check, signInUrl, isReady, tls }: ExtAuthzOptions): Server {
  function reply(request: ProxiedRequest, { reason, headers, route }: Decision): string {
    if (reason === undefined) return writeAllow(headers, request.forgedHeaders);
    return writeDenial(
      REASONS[reason][0],
      denialFor(reason, request, signInUrl(), "in protocol", route),
    );
  }

  const answerCheck: UnaryMethod = (frame) => {
    let request: ProxiedRequest;
    try {
      request = new CheckRequest(frame, FRAME_HEADER_BYTES);
    } catch {
      // A gRPC error would allow the request in an Envoy that is set to fail open.
      return reply(new CheckRequest(frame, frame.length), denial("INVALID_REQUEST"));
    }
    const decision = check(request);
    return decision instanceof Promise
      ? decision.then((made) => reply(request, made))
      : reply(request, decision);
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
    tls,
  );
}
