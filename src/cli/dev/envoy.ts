import { readFile, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { isScalar, parseDocument, visit } from "yaml";
import { packageFile } from "../package-file.ts";
import { type Child, startChild } from "./child.ts";
import { LOOPBACK } from "./ports.ts";

/** The ports in deploy/envoy/envoy.yaml. */
const SHIPPED_PORTS = { listener: 10_000, sidecar: 9191, upstream: 3000 };
const START_TIMEOUT_MS = 30_000;

interface EnvoyOptions {
  readonly program: string;
  /** Where to write the configuration, which is the shipped one with these ports. */
  readonly configFile: string;
  readonly ports: typeof SHIPPED_PORTS;
  /** The text of a configuration with the same ports, in place of the shipped one. */
  readonly config?: string;
}

export async function startEnvoy(options: EnvoyOptions): Promise<Child & { url: string }> {
  const { program, configFile, ports } = options;
  await writeFile(configFile, withPorts(options.config ?? (await shippedConfig()), ports));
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
  const response = await fetch(url, { method: "HEAD", signal }).catch(() => undefined);
  return response !== undefined;
}

export function shippedConfig(): Promise<string> {
  return readFile(packageFile("deploy/envoy/envoy.yaml"), "utf8");
}

function withPorts(text: string, ports: typeof SHIPPED_PORTS): string {
  const replacements = new Map<unknown, number>([
    [SHIPPED_PORTS.listener, ports.listener],
    [SHIPPED_PORTS.sidecar, ports.sidecar],
    [SHIPPED_PORTS.upstream, ports.upstream],
  ]);
  const config = parseDocument(text);
  visit(config, {
    Pair(_, { key, value }): void {
      if (isScalar(key) && key.value === "port_value" && isScalar(value)) {
        value.value = replacements.get(value.value) ?? value.value;
      }
    },
  });
  return config.toString();
}
