import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { type Deadline, nearerDeadline, WARN_BEFORE_MS } from "../../client/deadline.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { call, transport } from "../api.ts";
import { address, here } from "../navigation.ts";
import { Form } from "../ui/form.tsx";
import { timeOfDay } from "../ui/time.tsx";

const WHILE_WARNING_MS = 10_000;
/** Timers stand still while a laptop sleeps, so none is set for longer than this. */
const OTHERWISE_MS = 60_000;

/** Measured by the server's clock, since the browser's may be wrong. Asking is not activity. */
async function peek(): Promise<Deadline & { readonly leftMs: number }> {
  const { header, message } = await transport.unary(
    SessionService.method.peekSession,
    undefined,
    undefined,
    undefined,
    {},
  );
  const deadline = message.session
    ? nearerDeadline(message.session)
    : { kind: "absolute" as const, at: Infinity };
  return {
    ...deadline,
    leftMs: deadline.at - (Date.parse(header.get("date") ?? "") || Date.now()),
  };
}

/** Once the session is over, the next look at it fails, and that leads to the sign-in page. */
export function ExpiryNotice(): ReactNode {
  const { data, refetch } = useQuery({
    queryKey: ["deadline"],
    queryFn: peek,
    refetchOnWindowFocus: true,
    refetchIntervalInBackground: true,
    refetchInterval: ({ state }) => {
      const untilWarning = (state.data?.leftMs ?? Infinity) - WARN_BEFORE_MS;
      return untilWarning > 0 ? Math.min(untilWarning + 1000, OTHERWISE_MS) : WHILE_WARNING_MS;
    },
  });
  if (data === undefined || data.leftMs > WARN_BEFORE_MS) return null;

  async function stay(): Promise<void> {
    await call(SessionService.method.getCurrentSession, {});
    await refetch();
  }
  return (
    <div className="notice warning expiry" role="alert">
      {data.kind === "idle" ? (
        <>
          <span>You have been away. You will be signed out at {timeOfDay(data.at)}.</span>
          <Form submit="Stay signed in" onSubmit={stay} />
        </>
      ) : (
        <>
          <span>Your session reaches its time limit at {timeOfDay(data.at)}.</span>
          <Link href={address("/sign-in", { next: here() })}>Sign in again now</Link>
        </>
      )}
    </div>
  );
}
