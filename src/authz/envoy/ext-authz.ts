import type { Server } from "node:net";
import { create, toBinary } from "@bufbuild/protobuf";
import type { Logger } from "pino";
import { REASONS } from "../../access/reasons.ts";
import {
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as Serving,
} from "../../gen/grpc/health/v1/health_pb.ts";
import type { TlsFiles } from "../../net/tls.ts";
import { type Check, type Decision, denial, type ProxiedRequest } from "../decision.ts";
import { denialFor } from "../denial.ts";
import { createNodeListener } from "../http2/node-listener.ts";
import { ConnectionError } from "../http2/protocol.ts";
import { createSocketListener } from "../http2/socket-listener.ts";
import { CheckRequest } from "./check-request.ts";
import { writeAllow, writeDenial } from "./check-response.ts";
import { serveGrpc, type UnaryMethod } from "./grpc.ts";

/** By the value of `--http2`. */
export const HTTP2_LISTENERS = { socket: createSocketListener, node: createNodeListener };
export type Http2Listener = keyof typeof HTTP2_LISTENERS;

interface ExtAuthzOptions {
  readonly check: Check;
  readonly signInUrl: () => string;
  readonly isReady: () => boolean;
  readonly tls: TlsFiles | undefined;
  readonly http2: Http2Listener;
  readonly log: Logger;
}

/** Envoy's ext_authz service, and gRPC health beside it. */
export function createExtAuthzServer(options: ExtAuthzOptions): Server {
  const { check, signInUrl, isReady, tls, http2, log } = options;

  function reply(request: ProxiedRequest, { reason, headers, route }: Decision): string {
    if (reason === undefined) return writeAllow(headers, request.forgedHeaders);
    return writeDenial(
      REASONS[reason][0],
      denialFor(reason, request, signInUrl(), "in protocol", route),
    );
  }

  const answerCheck: UnaryMethod["unary"] = (bytes, start, end, caller) => {
    let request: CheckRequest;
    try {
      request = new CheckRequest(bytes, start, end);
    } catch {
      // A gRPC error would allow the request in an Envoy that is set to fail open.
      return reply(new CheckRequest(bytes, end, end), denial("INVALID_REQUEST"));
    }
    const decision = check(request, caller);
    if (!(decision instanceof Promise)) return reply(request, decision);
    request.keepBytes();
    return decision.then((made) => reply(request, made));
  };
  const answerHealth = (): string => {
    const status = isReady() ? Serving.SERVING : Serving.NOT_SERVING;
    const reply = create(HealthCheckResponseSchema, { status });
    return String.fromCharCode(...toBinary(HealthCheckResponseSchema, reply));
  };
  const handler = serveGrpc(
    new Map([
      ["/envoy.service.auth.v3.Authorization/Check", { unary: answerCheck }],
      ["/grpc.health.v1.Health/Check", { unary: answerHealth }],
    ]),
  );
  function onFault(error: unknown): void {
    if (error instanceof ConnectionError)
      log.warn({ cause: error.message }, "closed a connection that broke the rules of HTTP/2");
    else log.error({ err: error }, "the listener failed, and closed a connection");
  }
  return HTTP2_LISTENERS[http2]({ handler, onFault }, tls);
}
