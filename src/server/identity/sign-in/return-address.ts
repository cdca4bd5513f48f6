import type { InstallationConfig } from "../../../access/product.ts";
import type { CheckReturnAddressRequest } from "../../../gen/postern/identity/v1/identity_service_pb.ts";
import type { Call, Context } from "../../platform/call.ts";
import { configOf } from "../../platform/installation-config.ts";

/** Whether the pages may send a browser to an address. It must be on an allowed origin, or on the origin of the product's home. */
export function isReturnAddress(
  { platform }: Context,
  { product }: InstallationConfig,
  address: string,
): boolean {
  const url = URL.parse(address);
  // The protocol is checked too, because a blob: URL reports the origin of the URL that it wraps.
  const plain =
    url !== null && /^https?:$/.test(url.protocol) && url.username === "" && url.password === "";
  return (
    plain &&
    (platform.isTrustedOrigin(url.origin) || url.origin === URL.parse(product.home)?.origin)
  );
}

export async function checkReturnAddress(
  call: Call,
  { url }: CheckReturnAddressRequest,
): Promise<{ allowed: boolean }> {
  return { allowed: isReturnAddress(call, await configOf(call), url) };
}
