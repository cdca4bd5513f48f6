import { readFile, writeFile } from "node:fs/promises";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { type Document, isScalar, parseDocument, visit, type YAMLMap, type YAMLSeq } from "yaml";
import { packageFile } from "../package-file.ts";
import { type Child, startChild } from "./child.ts";
import { LOOPBACK } from "./ports.ts";

/** The ports in deploy/envoy/envoy.yaml. */
const SHIPPED_PORTS = { listener: 10_000, sidecar: 9191, upstream: 3000 };
const ENDPOINT = ["load_assignment", "endpoints", 0, "lb_endpoints", 0, "endpoint"];
const START_TIMEOUT_MS = 30_000;

interface EnvoyOptions {
  readonly program: string;
  /** Where to write the configuration, which is the shipped one with these ports. */
  readonly configFile: string;
  readonly ports: typeof SHIPPED_PORTS;
  /** The service's host, as in a URL, if it is not 127.0.0.1. */
  readonly upstreamHost?: string | undefined;
  /** The text of a configuration with the same ports, in place of the shipped one. */
  readonly config?: string;
}

export async function startEnvoy(options: EnvoyOptions): Promise<Child & { url: string }> {
  const { program, configFile, ports } = options;
  const config = parseDocument(options.config ?? (await shippedConfig()));
  setPorts(config, ports);
  if (options.upstreamHost !== undefined) setUpstreamHost(config, options.upstreamHost);
  await writeFile(configFile, config.toString());
  const envoy = startChild(
    program,
    ["-c", configFile, "--disable-hot-restart", "--concurrency", "1", "--log-level", "error"],
    { name: "Envoy" },
  );
  const url = `http://${LOOPBACK}:${ports.listener}`;
  const deadline = performance.now() + START_TIMEOUT_MS;
  while (!(await answers(url))) {
    if (performance.now() > deadline) await envoy.stop();
    const end = await Promise.race([envoy.ended, sleep(50)]);
    if (end !== undefined) throw end;
  }
  return { ...envoy, url };
}

async function answers(url: string): Promise<boolean> {
  const signal = AbortSignal.timeout(3000);
  // Envoy refuses this path by itself, so the service sees no request.
  const response = await fetch(`${url}/%00`, { method: "HEAD", signal }).catch(() => undefined);
  return response !== undefined;
}

export function shippedConfig(): Promise<string> {
  return readFile(packageFile("deploy/envoy/envoy.yaml"), "utf8");
}

function setPorts(config: Document, ports: typeof SHIPPED_PORTS): void {
  const replacements = new Map<unknown, number>([
    [SHIPPED_PORTS.listener, ports.listener],
    [SHIPPED_PORTS.sidecar, ports.sidecar],
    [SHIPPED_PORTS.upstream, ports.upstream],
  ]);
  visit(config, {
    Pair(_, { key, value }): void {
      if (isScalar(key) && key.value === "port_value" && isScalar(value)) {
        value.value = replacements.get(value.value) ?? value.value;
      }
    },
  });
}

function setUpstreamHost(config: Document, host: string): void {
  const address = host.replace(/^\[|\]$/g, "");
  const clusters = config.getIn(["static_resources", "clusters"]) as YAMLSeq<YAMLMap>;
  for (const cluster of clusters.items) {
    if (!String(cluster.get("name")).startsWith("service")) continue;
    const endpoint = cluster.getIn(ENDPOINT) as YAMLMap;
    if (address === "localhost") {
      // Some servers listen on only one of localhost's two addresses, so Envoy tries both.
      const port = endpoint.getIn(["address", "socket_address", "port_value"]);
      const ipv6 = { address: { socket_address: { address: "::1", port_value: port } } };
      endpoint.set("additional_addresses", [ipv6]);
      continue;
    }
    endpoint.setIn(["address", "socket_address", "address"], address);
    if (isIP(address) !== 0) continue;
    cluster.set("type", "LOGICAL_DNS");
    cluster.set("dns_lookup_family", "ALL");
  }
}
