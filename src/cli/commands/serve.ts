import { Command } from "commander";
import type { Address } from "../../net/listen.ts";
import {
  addTlsOptions,
  createLog,
  listenerTls,
  logLevelOption,
  parseAddress,
  setting,
  type TlsFlags,
} from "../options.ts";
import { addDatabaseOptions, type DatabaseFlags, settingsFrom } from "../server-settings.ts";
import { listenForStop } from "../stop-signal.ts";
import { addTuningOptions, type TuningFlags } from "../tuning-options.ts";

export interface ServeFlags extends DatabaseFlags, TuningFlags, TlsFlags {
  readonly apiListen: Address;
  readonly grpcListen: Address;
  readonly adminListen?: Address;
  readonly migrate?: boolean;
  readonly logLevel: string;
}

export function addServeOptions(command: Command): Command {
  addDatabaseOptions(command)
    .addOption(
      setting(
        "--database-listen-url <url>",
        "behind PgBouncer: a direct URL, for one connection that listens",
      ),
    )
    .addOption(setting("--migrate", "migrates the database first, as its owner"))
    .addOption(
      setting("--api-listen <host:port>", "Connect and gRPC-Web", parseAddress, "127.0.0.1:8080"),
    )
    .addOption(setting("--grpc-listen <host:port>", "gRPC", parseAddress, "127.0.0.1:8081"))
    .addOption(
      setting("--admin-listen <host:port>", "/healthz, /readyz and /metrics", parseAddress),
    )
    .addOption(logLevelOption());
  return addTuningOptions(addTlsOptions(command, "gRPC clients and sidecars"));
}

export function serveCommand(): Command {
  return addServeOptions(new Command("serve").description("run the server")).action(serve);
}

async function serve({
  apiListen,
  grpcListen,
  adminListen,
  migrate,
  logLevel,
  ...flags
}: ServeFlags): Promise<void> {
  const stop = listenForStop();
  const settings = settingsFrom(flags);
  const { assertSafeCookies } = await import("../../server/platform/start-up-checks.ts");
  assertSafeCookies(settings, apiListen);
  const log = createLog("serve", logLevel);
  const { startServer } = await import("../../server/server.ts");
  const server = await startServer({
    settings,
    apiListen,
    grpcListen,
    adminListen,
    migrate,
    log,
    tls: listenerTls(flags),
  });
  console.log(JSON.stringify({ api: server.apiUrl, grpc: server.grpcUrl, admin: server.adminUrl }));
  await stop.received;
  log.info("stopping");
  await server.stop();
}
