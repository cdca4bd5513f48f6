import { isUtf8 } from "node:buffer";
import { DEVICE_COOKIE, holdsOurToken, SESSION_COOKIE } from "../access/presented-credential.ts";
import type { Header, ProxiedRequest } from "./proxied-request.ts";

const OUR_COOKIES = new RegExp(`(?:^|[;,])\\s*(?:${SESSION_COOKIE}|${DEVICE_COOKIE})=[^;,]*`, "g");
const NO_AUTHORIZATION: Header = ["authorization", ""];

/**
 * Adds the headers that keep the caller's credentials from the upstream, which could otherwise act as
 * them anywhere. Other cookies stay, and so does an Authorization header that is none of ours.
 */
export function stripCredentials(
  request: ProxiedRequest,
  headers: Header[],
  tokenIsOurs: boolean,
): void {
  if (tokenIsOurs || holdsOurToken(request.header("authorization") ?? ""))
    headers.push(NO_AUTHORIZATION);

  const cookie = request.header("cookie");
  if (!cookie?.includes("postern_")) return;
  const others = cookie.replace(OUR_COOKIES, "").replace(/^[;,\s]+/, "");
  // A protobuf string must be UTF-8. Envoy puts the same mark in place of such bytes.
  const safe = !/[\x80-\xff]/.test(others) || isUtf8(Buffer.from(others, "latin1"));
  if (others !== cookie)
    headers.push(["cookie", safe ? others : others.replace(/[\x80-\xff]/g, "!")]);
}
