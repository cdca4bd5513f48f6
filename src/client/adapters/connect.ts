import {
  Code,
  ConnectError,
  createContextKey,
  type HandlerContext,
  type Interceptor,
} from "@connectrpc/connect";
import { type Caller, type CallerOptions, callerFinder } from "./find-caller.ts";

const callerKey = createContextKey<Caller | undefined>(undefined);

/** A server interceptor that finds the caller for `callerOf`, and refuses a call that has no caller. */
export function requireCaller(options: CallerOptions = {}): Interceptor {
  const find = callerFinder(options);
  return (next) => async (request) => {
    const found = await find(request.header);
    if ("status" in found)
      throw new ConnectError(
        found.body.message,
        found.status === 401 ? Code.Unauthenticated : Code.Unavailable,
      );
    request.contextValues.set(callerKey, found);
    return next(request);
  };
}

/** Returns the caller inside a handler. */
export function callerOf({ values }: Pick<HandlerContext, "values">): Caller {
  const caller = values.get(callerKey);
  if (caller === undefined)
    throw new Error(
      "callerOf needs the interceptor. Add interceptors: [requireCaller()] to the Connect adapter.",
    );
  return caller;
}
