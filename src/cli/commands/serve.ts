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
import {
  addTuningOptions,
  type DatabaseFlags,
  databaseUrlOption,
  masterKeyOption,
  settingsFrom,
  type TuningFlags,
} from "../server-settings.ts";
import { listenForStop } from "../stop-signal.ts";

interface Flags extends DatabaseFlags, TuningFlags, TlsFlags {
  readonly apiListen: Address;
  readonly grpcListen: Address;
  readonly logLevel: string;
}

export function serveCommand(): Command {
  const command = new Command("serve")
    .description("run the server against a migrated database")
    .addOption(databaseUrlOption())
    .addOption(masterKeyOption())
    .addOption(
      setting("--api-listen <host:port>", "Connect and gRPC-Web", parseAddress, "127.0.0.1:8080"),
    )
    .addOption(setting("--grpc-listen <host:port>", "gRPC", parseAddress, "127.0.0.1:8081"))
    .addOption(logLevelOption());
  return addTuningOptions(addTlsOptions(command, "gRPC clients and sidecars")).action(serve);
}

async function serve({ apiListen, grpcListen, logLevel, ...flags }: Flags): Promise<void> {
  const stop = listenForStop();
  const settings = settingsFrom(flags);
  const log = createLog("serve", logLevel);
  const { startServer } = await import("../../server/server.ts");
  const server = await startServer({
    settings,
    apiListen,
    grpcListen,
    log,
    tls: listenerTls(flags),
  });
  console.log(JSON.stringify({ api: server.apiUrl, grpc: server.grpcUrl }));
  await stop.received;
  await server.stop();
}
