import type { MiddlewareHandler } from "hono";
import { type Caller, type CallerOptions, callerFinder } from "./find-caller.ts";

declare module "hono" {
  interface ContextVariableMap {
    /** Set by `requireCaller`. */
    caller: Caller;
  }
}

/** Middleware that sets `context.var.caller`, and answers 401 to a request that has no caller. */
export function requireCaller(options: CallerOptions = {}): MiddlewareHandler {
  const find = callerFinder(options);
  return async (context, next) => {
    const found = await find(context.req.raw.headers);
    if ("status" in found) return context.json(found.body, found.status);
    context.set("caller", found);
    return next();
  };
}
