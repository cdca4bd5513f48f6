import { Command, Option } from "commander";
import { logLevelOption, setting } from "../options.ts";
import { listenForStop } from "../stop-signal.ts";
import { addTuningOptions, type TuningFlags } from "../tuning-options.ts";

interface Flags extends TuningFlags {
  readonly dataDir: string;
  readonly anyPort?: boolean;
  readonly envoy: boolean;
  readonly json?: boolean;
  readonly logLevel: string;
}

export function devCommand(): Command {
  const command = new Command("dev")
    .description("run the database, the server, a sidecar, Envoy and a demo service on loopback")
    .addOption(setting("--data-dir <dir>", "where the data is kept", undefined, ".postern"))
    .addOption(setting("--any-port", "pick free ports"))
    .addOption(setting("--no-envoy", "start without Envoy"))
    .addOption(new Option("--json", "print one line of JSON when ready"))
    .addOption(logLevelOption("warn"));
  return addTuningOptions(command).action(dev);
}

async function dev({ dataDir, anyPort, envoy, json, logLevel, ...tuning }: Flags): Promise<void> {
  const stop = listenForStop();
  const { startStack } = await import("../dev/stack.ts");
  const { welcome } = await import("../dev/welcome.ts");
  const stack = await startStack({
    dataDir,
    anyPort: anyPort === true,
    withEnvoy: envoy,
    logLevel,
    tuning,
    signal: stop.signal,
  });
  try {
    console.log(json ? JSON.stringify(stack.summary) : welcome(stack.summary));
    await Promise.race([stop.received, stack.failed]);
  } finally {
    await stack.stop();
  }
}
