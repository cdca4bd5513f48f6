import { codeToHttpStatus, codeToString } from "@connectrpc/connect/protocol-connect";
import { REASON_HEADER, REASONS, type Reason, reasonName } from "../access/reasons.ts";
import type { Header } from "./decision.ts";

/** The HTTP response that a denied client gets. */
export interface Denial {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body: string;
}

export function denialFor(reason: Reason): Denial {
  const [code, message] = REASONS[reason];
  const status = codeToHttpStatus(code);
  const headers: Header[] = [
    ["content-type", "application/json"],
    ["cache-control", "no-store"],
    [REASON_HEADER, reasonName(reason)],
  ];
  if (status === 401) headers.push(["www-authenticate", "Bearer"]);
  if (status === 503) headers.push(["retry-after", "1"]);
  const body = JSON.stringify({ code: codeToString(code), reason: reasonName(reason), message });
  return { status, headers, body: `${body}\n` };
}
