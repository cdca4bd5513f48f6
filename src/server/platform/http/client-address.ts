import { BlockList, isIP } from "node:net";
import { addressIn } from "../../../net/forwarded-for.ts";

/** Returns the client's IP address, given the connection's peer address and the X-Forwarded-For header. */
export type AddressResolver = (peer: string, forwardedFor: string) => string;

export const familyOf = (address: string): "ipv4" | "ipv6" =>
  isIP(address) === 6 ? "ipv6" : "ipv4";

/**
 * Makes a resolver that reads X-Forwarded-For from the right, and believes only the entries that trusted proxies added.
 * Throws unless each proxy is an IP address or a CIDR range.
 */
export function resolveAddressesBehind(proxies: readonly string[]): AddressResolver {
  const trusted = new BlockList();
  for (const proxy of proxies) {
    const [address = "", prefix] = proxy.split("/");
    if (prefix === undefined) trusted.addAddress(address, familyOf(address));
    else trusted.addSubnet(address, Number.parseInt(prefix, 10), familyOf(address));
  }
  return (peer, forwardedFor) => {
    let address = addressIn(peer) ?? "";
    if (proxies.length === 0) return address;
    for (const hop of forwardedFor.split(",").map(addressIn).reverse()) {
      if (!trusted.check(address, familyOf(address)) || hop === undefined) break;
      address = hop;
    }
    return address;
  };
}

/**
 * Returns the key under which rate limits count an IP address. An IPv6 address counts as its /64 network, because one
 * subscriber can use any address in that network.
 */
export function networkOf(address: string): string {
  const host = isIP(address) === 6 ? URL.parse(`http://[${address}]`)?.hostname : undefined;
  if (host === undefined) return address;
  const [head = [], tail = []] = host
    .slice(1, -1)
    .split("::")
    .map((part) => part.split(":").filter(Boolean));
  return [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail]
    .slice(0, 4)
    .join(":");
}
