import { isIP } from "node:net";

/** Some load balancers, such as Azure's, add the client's port. An IPv6 address is then in brackets. */
const WITH_PORT = /^(?:([\d.]+):\d{1,5}|\[([^\]]+)\](?::\d{1,5})?)$/;
/** The longest address has 45 characters. Only a zone id can add to that. */
const MAX_LENGTH = 64;

/** The address in one entry of X-Forwarded-For, or a socket's. Undefined if it holds none. */
export function addressIn(entry: string): string | undefined {
  const text = entry.trim();
  const [, ipv4, ipv6] = WITH_PORT.exec(text) ?? [];
  const address = (ipv4 ?? ipv6 ?? text).replace(/^::ffff:(?=\d+\.)/i, "");
  return address.length > MAX_LENGTH || isIP(address) === 0 ? undefined : address;
}
