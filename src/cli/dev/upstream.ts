import { once } from "node:events";
import { connect } from "node:net";
import { isLoopback } from "../../net/listen.ts";
import { HOW_TO_GET_ENVOY } from "./find-envoy.ts";

const CONNECT_TIMEOUT_MS = 1000;

/**
 * Throws if `--upstream` could never work, and warns if the service is only not running yet.
 * `envoyPort` is 0 without Envoy.
 */
export async function checkUpstream(
  upstream: URL,
  envoyPort: number,
  otherPorts: readonly number[],
): Promise<void> {
  if (envoyPort === 0)
    throw new Error(`--upstream needs Envoy, so leave out --no-envoy. ${HOW_TO_GET_ENVOY}`);
  const port = Number(upstream.port || 80);
  if (isLoopback(upstream.hostname) && [envoyPort, ...otherPorts].includes(port))
    throw new Error(
      `Postern itself uses port ${port}. Move your service to another port, or add --any-port.`,
    );

  const probe = connect({ host: upstream.hostname.replace(/^\[|\]$/g, ""), port });
  await once(probe, "connect", { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) }).catch(() =>
    console.error(
      `Nothing answers at ${upstream.origin} yet. Allowed requests get 503 until your service runs there.`,
    ),
  );
  probe.destroy();
}
