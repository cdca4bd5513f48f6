import type { CleanUp } from "../../src/cli/dev/clean-up.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { createServer, type Server } from "../server/serve.ts";
import { type Bench, SECRETS, startDemoDatabase } from "../support.ts";
import { type Authz, startAuthz } from "./cores.ts";
import { type Population, populate, type TenantPlan, USUAL_ORGS } from "./population.ts";

const POSTERN = packageFile("bin/postern.js");

/** The slug of the tenant that every installation starts with. */
export const FIRST_TENANT = "first";

export interface InstallOptions {
  readonly sessions: number;
  /** USUAL_ORGS if left out. */
  readonly orgs?: number;
  /** The server's settings, such as POSTERN_LEASE. */
  readonly env?: NodeJS.ProcessEnv;
  /** Hides the server's errors, for a part that causes them on purpose. */
  readonly quiet?: boolean;
}

/** The fields of `Population` are those of the first tenant. */
export interface Installation extends Population {
  readonly databaseUrl: string;
  readonly apiUrl: string;
  /** Has `grpcUrl` and `pid()`, and can be stopped and started again on the same ports. */
  readonly server: Server;
  restartDatabase(): Promise<void>;
  addTenant(plan: TenantPlan): Promise<Population>;
  /** The built sidecar, on the core under test. A flag given here wins over the usual one. */
  startSidecar(cleanUp: CleanUp, flags?: readonly string[]): Promise<Authz>;
  /** The calls that reach the server while `work` runs, by method. */
  callsDuring(work: () => Promise<unknown>): Promise<Record<string, number>>;
}

/** PostgreSQL and the built server, with one tenant's live sessions. */
export async function install(bench: Bench, options: InstallOptions): Promise<Installation> {
  const { sessions, orgs = USUAL_ORGS, quiet = false } = options;
  const database = await startDemoDatabase(bench);
  const callsPort = await freePort();
  const env = {
    ...options.env,
    NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --import ${import.meta.resolve("./count-calls.ts")}`,
    CALLS_PORT: String(callsPort),
  };
  const server = await createServer(bench, database, env, !quiet);
  await server.start();
  const addTenant = (plan: TenantPlan): Promise<Population> =>
    populate(database.url, server.apiUrl, plan);
  const calls = async (): Promise<Record<string, number>> =>
    (await (await fetch(`http://${LOOPBACK}:${callsPort}`)).json()) as Record<string, number>;

  return {
    // Only now, because the server makes the signing key when it first starts.
    ...(await addTenant({ slug: FIRST_TENANT, orgs, sessions })),
    databaseUrl: database.url,
    apiUrl: server.apiUrl,
    server,
    restartDatabase: database.restart,
    addTenant,
    startSidecar: (cleanUp, flags = []) =>
      startAuthz(cleanUp, "The sidecar", [
        ...[POSTERN, "authz", "--server", server.grpcUrl, "--token", SECRETS.sidecarToken],
        ...["--routes", packageFile("bench/sidecar/routes.yaml"), "--listen", `${LOOPBACK}:0`],
        ...["--log-level", "warn", ...flags],
      ]),
    async callsDuring(work) {
      const before = await calls();
      await work();
      const after = Object.entries(await calls());
      return Object.fromEntries(after.map(([name, count]) => [name, count - (before[name] ?? 0)]));
    },
  };
}
