import cluster from "node:cluster";
import { Command } from "commander";
import { holdYoungGeneration, tuneHeap } from "../../authz/heap.ts";
import type { SidecarOptions } from "../../authz/sidecar.ts";
import type { Address } from "../../net/listen.ts";
import { readTlsFiles } from "../../net/tls.ts";
import {
  addTlsOptions,
  createLog,
  durationBetween,
  integerBetween,
  listenerTls,
  logLevelOption,
  parseAddress,
  parseHttpUrl,
  setting,
  type TlsFlags,
} from "../options.ts";
import { listenForStop } from "../stop-signal.ts";

interface Flags
  extends TlsFlags,
    Required<
      Pick<
        SidecarOptions,
        | "server"
        | "token"
        | "listen"
        | "http2"
        | "loadTimeout"
        | "serveStaleFor"
        | "trustedHops"
        | "decisionLog"
        | "drainDelay"
      >
    > {
  readonly routes: string;
  readonly httpListen?: Address;
  readonly adminListen?: Address;
  readonly serverCa?: string;
  readonly clientCert?: string;
  readonly clientKey?: string;
  readonly workers: number;
  readonly cacheMb: number;
  readonly logLevel: string;
}

const DAY = 86_400_000;

export function authzCommand(): Command {
  const command = new Command("authz")
    .description("run a sidecar that answers a proxy's checks")
    .addOption(
      setting("--server <url>", "the server's gRPC URL", parseHttpUrl).makeOptionMandatory(),
    )
    .addOption(setting("--token <token>", "a sidecar token").makeOptionMandatory())
    .addOption(
      setting(
        "--routes <file>",
        "the route rules, in YAML; reloaded when it changes",
      ).makeOptionMandatory(),
    )
    .addOption(
      setting(
        "--listen <address>",
        "Envoy's ext_authz over gRPC: HOST:PORT or unix:PATH",
        parseAddress,
        "127.0.0.1:9191",
      ),
    )
    .addOption(
      setting(
        "--http2 <implementation>",
        "who parses HTTP/2 at --listen: Postern's own code, or the slower node:http2",
        undefined,
        "socket",
      ).choices(["socket", "node"]),
    )
    .addOption(setting("--http-listen <address>", "forward auth over HTTP", parseAddress))
    .addOption(setting("--admin-listen <address>", "/healthz, /readyz and /metrics", parseAddress))
    .addOption(
      setting(
        "--workers <count>",
        "processes, each with a lease and a cache",
        integerBetween(1, 256),
        "1",
      ),
    )
    .addOption(
      setting(
        "--cache-mb <count>",
        "each worker's memory for snapshots",
        integerBetween(1, 65_536),
        "256",
      ),
    )
    .addOption(
      setting(
        "--load-timeout <duration>",
        "how long a check waits for a snapshot; keep it under the proxy's timeout",
        durationBetween(100, 30_000),
        "1500ms",
      ),
    )
    .addOption(
      setting(
        "--serve-stale-for <duration>",
        "gives up the revocation promise, to outlast an outage",
        durationBetween(0, DAY),
        "0",
      ),
    )
    .addOption(
      setting(
        "--drain-delay <duration>",
        "how long to answer after SIGTERM while not ready",
        durationBetween(0, 600_000),
        "0",
      ),
    )
    .addOption(
      setting(
        "--trusted-hops <count>",
        "proxies that add to X-Forwarded-For",
        integerBetween(0, 20),
        "1",
      ),
    )
    .addOption(
      setting("--decision-log <which>", "JSON lines on standard output", undefined, "off").choices([
        "off",
        "denials",
        "all",
      ]),
    )
    .addOption(
      setting(
        "--server-ca <file>",
        "who signed an https server's certificate (default: the system's list)",
      ),
    )
    .addOption(setting("--client-cert <file>", "the certificate to show to the server"))
    .addOption(setting("--client-key <file>", "its private key"))
    .addOption(logLevelOption());
  return addTlsOptions(command, "proxies").action(authz);
}

async function authz(flags: Flags): Promise<void> {
  holdYoungGeneration();
  const stop = listenForStop();
  const log = createLog("authz", flags.logLevel);
  if (!flags.clientCert !== !flags.clientKey)
    throw new Error("Give both --client-cert and --client-key.");
  if ((flags.serverCa || flags.clientCert) && flags.server.protocol !== "https:")
    throw new Error("TLS to the server needs an https:// --server.");
  const options: SidecarOptions = {
    ...flags,
    token: flags.token.trim(),
    routesFile: flags.routes,
    cacheBytes: flags.cacheMb * 1024 * 1024,
    tls: listenerTls(flags),
    serverTls: readTlsFiles({ ca: flags.serverCa, cert: flags.clientCert, key: flags.clientKey }),
    log,
    signal: stop.signal,
  };
  const { startSidecar } = await import("../../authz/sidecar.ts");
  const { runAsWorker, startWorkers } = await import("../../authz/workers.ts");
  tuneHeap();
  if (cluster.isWorker) return runAsWorker(() => startSidecar(options), stop.received);

  const { serveAdmin } = await import("../../authz/admin.ts");
  // Up before the first lease, so that a probe can tell "not ready" from "dead".
  const admin = flags.adminListen && (await serveAdmin(flags.adminListen));
  try {
    const sidecar = await (flags.workers > 1
      ? startWorkers(flags.workers, options)
      : startSidecar(options));
    admin?.watch(sidecar);
    console.log(JSON.stringify({ authz: sidecar.url, http: sidecar.httpUrl, admin: admin?.url }));
    await stop.received;
    await sidecar.stop();
  } finally {
    await admin?.close(0);
  }
}
