import type { RequestHandler } from "express";
import { type Caller, type CallerOptions, callerFinder } from "./find-caller.ts";

declare global {
  namespace Express {
    interface Request {
      /** Set by `requireCaller`. */
      caller: Caller;
    }
  }
}

/** Middleware that sets `request.caller`, and answers 401 to a request that has no caller. */
export function requireCaller(options: CallerOptions = {}): RequestHandler {
  const find = callerFinder(options);
  return (request, response, next) => {
    find(request.headers).then((found) => {
      if ("status" in found) return void response.status(found.status).json(found.body);
      request.caller = found;
      next();
    }, next);
  };
}
