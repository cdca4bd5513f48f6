import type { CheckReturnAddressRequest } from "../../../gen/postern/identity/v1/identity_service_pb.ts";
import type { Call } from "../../platform/call.ts";

export async function checkReturnAddress(
  call: Call,
  request: CheckReturnAddressRequest,
): Promise<{ allowed: boolean }> {
  const url = URL.parse(request.url);
  // A blob: URL has the origin of the address inside it.
  const plain =
    url !== null && /^https?:$/.test(url.protocol) && url.username === "" && url.password === "";
  return { allowed: plain && call.platform.isTrustedOrigin(url.origin) };
}
