import { type Child, startChild } from "../../src/cli/dev/child.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { type Bench, SECRETS } from "../support.ts";
import type { Database } from "./database.ts";

const POSTERN = packageFile("bin/postern.js");

export interface Server {
  readonly apiUrl: string;
  readonly grpcUrl: string;
  pid(): number;
  /** Returns the seconds from the launch until /readyz agreed. */
  start(): Promise<number>;
  stop(): Promise<void>;
  kill(): Promise<void>;
}

/** The built `postern serve` on ports that it keeps across restarts. `echo` shows its errors. */
export async function createServer(
  { cleanUp }: Bench,
  database: Pick<Database, "url">,
  extraEnv: NodeJS.ProcessEnv = {},
  echo = false,
): Promise<Server> {
  const [api, grpc] = [`${LOOPBACK}:${await freePort()}`, `${LOOPBACK}:${await freePort()}`];
  const args = [
    ...[POSTERN, "serve", "--api-listen", api, "--grpc-listen", grpc],
    ...["--log-level", "error"],
  ];
  const env = {
    ...process.env,
    ...extraEnv,
    POSTERN_DATABASE_URL: database.url,
    POSTERN_MASTER_KEY: SECRETS.masterKey,
  };
  let child: Child | undefined;
  const stop = async (): Promise<void> => child?.stop();
  cleanUp.add(stop);
  return {
    apiUrl: `http://${api}`,
    grpcUrl: `http://${grpc}`,
    pid: () => Number(child?.process.pid),
    async start() {
      const start = performance.now();
      child = startChild(process.execPath, args, { name: "The server", env, echo });
      await child.waitFor(/"api":"/);
      const ready = await fetch(`http://${api}/readyz`);
      if (!ready.ok) throw new Error(`The server is not ready: ${await ready.text()}`);
      return (performance.now() - start) / 1000;
    },
    stop,
    async kill() {
      child?.process.kill("SIGKILL");
      await child?.ended;
    },
  };
}

export async function startSidecar(
  { cleanUp }: Bench,
  { grpcUrl }: Server,
  extraEnv: NodeJS.ProcessEnv,
): Promise<{ url: string; pid: number }> {
  const args = [
    ...[POSTERN, "authz", "--server", grpcUrl, "--token", SECRETS.sidecarToken],
    ...["--routes", packageFile("bench/sidecar/routes.yaml"), "--listen", `${LOOPBACK}:0`],
    // A cache grows until it is full, which would look like a leak. This one is soon full.
    ...["--cache-mb", "2", "--log-level", "error"],
  ];
  const child = startChild(process.execPath, args, {
    name: "The sidecar",
    env: { ...process.env, ...extraEnv },
  });
  cleanUp.add(child.stop);
  const [, url] = await child.waitFor(/"authz":"([^"]+)"/);
  return { url, pid: Number(child.process.pid) };
}
