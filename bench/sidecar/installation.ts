import { startChild } from "../../src/cli/dev/child.ts";
import type { CleanUp } from "../../src/cli/dev/clean-up.ts";
import { LOOPBACK } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { type Bench, SECRETS, startDatabase } from "../support.ts";
import { type Authz, startAuthz } from "./cores.ts";
import { type Population, populate } from "./population.ts";

const POSTERN = packageFile("bin/postern.js");
const ANY_PORT = `${LOOPBACK}:0`;

export interface Installation extends Population {
  readonly databaseUrl: string;
  readonly apiUrl: string;
  /** The built sidecar, with its default settings, on the core under test. */
  startSidecar(cleanUp: CleanUp): Promise<Authz>;
  /** The calls that reach the server while `work` runs, by method. */
  callsDuring(work: () => Promise<unknown>): Promise<Record<string, number>>;
}

/** PostgreSQL and the built server, with `sessions` live sessions. */
export async function install(bench: Bench, sessions: number): Promise<Installation> {
  const databaseUrl = await startDatabase(bench);
  const counter = ["--import", import.meta.resolve("./count-calls.ts")];
  const flags = ["--api-listen", ANY_PORT, "--grpc-listen", ANY_PORT, "--log-level", "error"];
  const server = startChild(process.execPath, [...counter, POSTERN, "serve", ...flags], {
    name: "The server",
    echo: true,
    env: {
      ...process.env,
      POSTERN_DATABASE_URL: databaseUrl,
      POSTERN_MASTER_KEY: SECRETS.masterKey,
    },
  });
  bench.cleanUp.add(server.stop);
  const [[, callsUrl], [, apiUrl, grpcUrl]] = await Promise.all([
    server.waitFor(/"calls":"([^"]+)"/),
    server.waitFor(/"api":"([^"]+)","grpc":"([^"]+)"/),
  ]);
  const calls = async (): Promise<Record<string, number>> =>
    (await (await fetch(callsUrl)).json()) as Record<string, number>;

  return {
    // Only now, because the server makes the signing key when it first starts.
    ...(await populate(databaseUrl, apiUrl, sessions)),
    databaseUrl,
    apiUrl,
    startSidecar: (cleanUp) =>
      startAuthz(cleanUp, "The sidecar", [
        ...[POSTERN, "authz", "--server", grpcUrl, "--token", SECRETS.sidecarToken],
        ...["--routes", packageFile("bench/sidecar/routes.yaml"), "--listen", ANY_PORT],
        ...["--log-level", "warn"],
      ]),
    async callsDuring(work) {
      const before = await calls();
      await work();
      const after = Object.entries(await calls());
      return Object.fromEntries(after.map(([name, count]) => [name, count - (before[name] ?? 0)]));
    },
  };
}
