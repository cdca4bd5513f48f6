import { Command, InvalidArgumentError, Option } from "commander";
import type { ApplyOptions } from "../../server/installation/plan.ts";
import { logLevelOption, setting } from "../options.ts";
import { listenForStop } from "../stop-signal.ts";
import { addTuningOptions, type TuningFlags } from "../tuning-options.ts";
import { addApplyOptions } from "./operator/apply.ts";

interface Flags extends TuningFlags, Pick<ApplyOptions, "removeInUse" | "replaceRoles"> {
  readonly config?: string;
  readonly forTests?: boolean;
  readonly dataDir: string;
  readonly anyPort?: boolean;
  readonly envoy: boolean;
  readonly upstream?: URL;
  readonly routes?: string;
  readonly json?: boolean;
  readonly logLevel: string;
}

function parseUpstream(text: string): URL {
  const url = URL.parse(text);
  if (url?.protocol === "http:" && url.href === `${url.origin}/`) return url;
  throw new InvalidArgumentError(
    "Give your service's address with no path, such as http://localhost:3000. It must not need TLS. For gRPC, use http:// too.",
  );
}

export function devCommand(): Command {
  const command = new Command("dev")
    .description("run the database, the server, a sidecar, Envoy and a demo service on loopback")
    .addOption(
      setting(
        "--upstream <url>",
        "your own HTTP or gRPC service, in the demo's place",
        parseUpstream,
      ),
    )
    .addOption(setting("--routes <file>", "your own route rules, in the demo's place"))
    .addOption(
      setting(
        "--config <file>",
        "your postern.yaml, which is applied at the start and whenever you save it",
      ),
    )
    .addOption(setting("--data-dir <dir>", "where the data is kept", undefined, ".postern"))
    .addOption(setting("--any-port", "pick free ports"))
    .addOption(setting("--no-envoy", "start without Envoy"))
    .addOption(new Option("--json", "print one line of JSON when ready"))
    .addOption(
      new Option(
        "--for-tests",
        "use cheap password hashes and no rate limits, as postern/testing does",
      ),
    )
    .addOption(logLevelOption("warn"));
  return addTuningOptions(addApplyOptions(command)).action(dev);
}

async function dev(flags: Flags): Promise<void> {
  const { dataDir, anyPort, envoy, upstream, routes, json, logLevel, ...rest } = flags;
  const { config, forTests, removeInUse, replaceRoles, ...tuning } = rest;
  const stop = listenForStop();
  const { startStack } = await import("../dev/stack.ts");
  const { welcome } = await import("../dev/welcome.ts");
  const stack = await startStack({
    dataDir,
    anyPort: anyPort === true,
    withEnvoy: envoy,
    upstream,
    routesFile: routes,
    configFile: config,
    applyOptions: { removeInUse, replaceRoles },
    forTests: forTests === true,
    logLevel,
    tuning,
    signal: stop.signal,
  });
  try {
    console.log(
      json
        ? JSON.stringify(stack.summary)
        : welcome(stack.summary, routes === undefined, config !== undefined),
    );
    await Promise.race([stop.received, stack.failed]);
  } finally {
    await stack.stop();
  }
}
