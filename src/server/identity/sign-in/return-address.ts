import type { CheckReturnAddressRequest } from "../../../gen/postern/identity/v1/identity_service_pb.ts";
import type { Call } from "../../platform/call.ts";

export async function checkReturnAddress(
  call: Call,
  request: CheckReturnAddressRequest,
): Promise<{ allowed: boolean }> {
  const url = URL.parse(request.url);
  // The protocol is checked too, because a blob: URL reports the origin of the URL that it wraps.
  const plain =
    url !== null && /^https?:$/.test(url.protocol) && url.username === "" && url.password === "";
  return { allowed: plain && call.platform.isTrustedOrigin(url.origin) };
}
