import { Command } from "commander";
import type { Address } from "../../net/listen.ts";
import {
  createLog,
  integerBetween,
  logLevelOption,
  parseAddress,
  parseHttpUrl,
  setting,
} from "../options.ts";
import { listenForStop } from "../stop-signal.ts";

interface Flags {
  readonly server: URL;
  readonly token: string;
  readonly routes: string;
  readonly listen: Address;
  readonly cacheMb: number;
  readonly logLevel: string;
}

export function authzCommand(): Command {
  return new Command("authz")
    .description("run a sidecar that answers Envoy's ext_authz checks")
    .addOption(
      setting("--server <url>", "the server's gRPC URL", parseHttpUrl).makeOptionMandatory(),
    )
    .addOption(setting("--token <token>", "a sidecar token").makeOptionMandatory())
    .addOption(setting("--routes <file>", "the route rules, in YAML").makeOptionMandatory())
    .addOption(setting("--listen <host:port>", "for Envoy", parseAddress, "127.0.0.1:9191"))
    .addOption(
      setting("--cache-mb <count>", "memory for snapshots", integerBetween(1, 65_536), "256"),
    )
    .addOption(logLevelOption())
    .action(authz);
}

async function authz(flags: Flags): Promise<void> {
  const stop = listenForStop();
  const { startSidecar } = await import("../../authz/sidecar.ts");
  const sidecar = await startSidecar({
    server: flags.server,
    token: flags.token.trim(),
    routesFile: flags.routes,
    listen: flags.listen,
    cacheBytes: flags.cacheMb * 1024 * 1024,
    log: createLog("authz", flags.logLevel),
    signal: stop.signal,
  });
  console.log(JSON.stringify({ authz: sidecar.url }));
  await stop.received;
  await sidecar.stop();
}
