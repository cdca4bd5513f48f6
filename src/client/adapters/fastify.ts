import type { onRequestAsyncHookHandler } from "fastify";
import { type Caller, type CallerOptions, callerFinder } from "./find-caller.ts";

declare module "fastify" {
  interface FastifyRequest {
    /** Set by `requireCaller`. */
    caller: Caller;
  }
}

/** An `onRequest` hook that sets `request.caller`, and answers 401 to a request that has no caller. */
export function requireCaller(options: CallerOptions = {}): onRequestAsyncHookHandler {
  const find = callerFinder(options);
  return async (request, reply) => {
    const found = await find(request.headers);
    if ("status" in found) return reply.code(found.status).send(found.body);
    request.caller = found;
  };
}
