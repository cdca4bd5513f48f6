import { Code, ConnectError } from "@connectrpc/connect";
import { codeToHttpStatus, errorToJson } from "@connectrpc/connect/protocol-connect";
import { setTrailerStatus } from "@connectrpc/connect/protocol-grpc";
import { REASON_HEADER, REASONS, type Reason, reasonName } from "../access/reasons.ts";
import { ErrorInfoSchema, ErrorReason } from "../gen/postern/api/v1/error_pb.ts";
import type { Header, ProxiedRequest } from "./decision.ts";
import type { Route } from "./routes/route.ts";

/** The HTTP response that a denied client gets. Everything in it is ASCII. */
export interface Denial {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body: string;
}

interface Forms {
  readonly json: Denial;
  readonly page: Denial;
  readonly grpcHeaders: readonly Header[];
  readonly endOfStream: string;
}

/** A longer address is dropped, so that the redirect fits the 4 kB that nginx allows. */
const MAX_NEXT_LENGTH = 3000;

const STEP_UP_HELPS: ReadonlySet<Reason> = new Set([
  "STEP_UP_REQUIRED",
  "SECOND_FACTOR_REQUIRED",
  "SESSION_IN_DOUBT",
]);

const forms = new Map<Reason, Forms>();

function formsOf(reason: Reason): Forms {
  const known = forms.get(reason);
  if (known !== undefined) return known;
  const [code, message] = REASONS[reason];
  const error = new ConnectError(message, code, undefined, [
    { desc: ErrorInfoSchema, value: { reason: ErrorReason[reason] } },
  ]);
  const status = codeToHttpStatus(code);
  const common: Header[] = [
    ["cache-control", "no-store"],
    [REASON_HEADER, reasonName(reason)],
  ];
  if (status === 401) common.push(["www-authenticate", "Bearer"]);
  if (status === 503) common.push(["retry-after", "1"]);

  const json = errorToJson(error, {});
  const html = `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>Not allowed</title><body style="font-family:system-ui;max-width:32rem;margin:20vh auto;padding:1rem"><h1>${status === 503 ? "Unavailable" : "Not allowed"}</h1><p>${message}</p>`;
  const made = {
    json: {
      status,
      headers: [...common, ["content-type", "application/json"] as const],
      body: `${JSON.stringify({ ...json, reason: reasonName(reason) })}\n`,
    },
    page: { status, headers: [...common, ["content-type", "text/html"] as const], body: html },
    grpcHeaders: [...common, ...setTrailerStatus(new Headers(), error)],
    endOfStream: endOfStream(JSON.stringify({ error: json })),
  };
  forms.set(reason, made);
  return made;
}

/** Connect's last envelope. It is padded until its length is ASCII too, since the body is sent as text. */
function endOfStream(json: string): string {
  const padded = json.padEnd(Math.ceil(json.length / 256) * 256);
  return `\x02\0\0${String.fromCharCode(padded.length / 256)}\0${padded}`;
}

function isNavigation(request: ProxiedRequest): boolean {
  const mode = request.header("sec-fetch-mode");
  const navigates =
    mode === undefined ? request.header("accept")?.includes("text/html") : mode === "navigate";
  return navigates === true && request.header("authorization") === undefined;
}

/**
 * A denial in the caller's own protocol. gRPC and Connect streams put errors in a 200, which a
 * forward-auth proxy would take for an allow, so it asks for them "by status" instead.
 */
export function denialFor(
  reason: Reason,
  request: ProxiedRequest,
  signInUrl: string,
  how: "in protocol" | "by status",
  route: Route | undefined,
): Denial {
  const { json, page, grpcHeaders, endOfStream } = formsOf(reason);
  const type = /^application\/(?:grpc(?:-web(?:-text)?)?(?:\+\w+)?|connect\+\w+)$/.exec(
    request.header("content-type")?.split(";", 1)[0] ?? "",
  )?.[0];
  if (type?.startsWith("application/grpc")) {
    // Envoy turns a denied gRPC call into a 200 by itself.
    const status = how === "in protocol" && type.includes("-web") ? 200 : json.status;
    return { status, headers: [...grpcHeaders, ["content-type", type]], body: "" };
  }
  if (type !== undefined && how === "in protocol") {
    return {
      status: 200,
      headers: [
        [REASON_HEADER, reasonName(reason)],
        ["content-type", type],
      ],
      body: endOfStream,
    };
  }
  if (!isNavigation(request)) return json;
  // With two cookies, signing in again would only come straight back here.
  const signInHelps =
    (REASONS[reason][0] === Code.Unauthenticated && reason !== "CREDENTIAL_AMBIGUOUS") ||
    reason === "PASSWORD_CHANGE_REQUIRED" ||
    STEP_UP_HELPS.has(reason);
  if (!signInHelps || request.method !== "GET") return page;
  return {
    status: 302,
    headers: [...page.headers, ["location", signInAddress(signInUrl, request, reason, route)]],
    body: "",
  };
}

/** The sign-in page decides whether `next` is an address that it may return to. */
function signInAddress(
  signInUrl: string,
  { scheme, host, path }: ProxiedRequest,
  reason: Reason,
  route: Route | undefined,
): string {
  const query = new URLSearchParams({
    next: Buffer.from(`${scheme || "https"}://${host}${path}`, "latin1").toString(),
  });
  if (query.toString().length > MAX_NEXT_LENGTH) query.delete("next");
  if (reason !== "CREDENTIAL_MISSING") query.set("reason", reason);
  if (!STEP_UP_HELPS.has(reason)) return `${signInUrl}?${query}`;
  if (reason === "STEP_UP_REQUIRED") query.set("factors", route?.stepUp?.factors.join(" ") ?? "");
  return `${new URL("step-up", signInUrl)}?${query}`;
}
