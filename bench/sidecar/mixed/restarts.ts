import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createCleanUp } from "../../../src/cli/dev/clean-up.ts";
import { startEnvoy } from "../../../src/cli/dev/envoy.ts";
import { freePort, LOOPBACK } from "../../../src/cli/dev/ports.ts";
import { packageFile } from "../../../src/cli/package-file.ts";
import type { Bench } from "../../support.ts";
import { allowedUser, ask } from "../checks.ts";
import type { Authz } from "../cores.ts";
import type { Installation } from "../installation.ts";
import type { Caller } from "../population.ts";
import { startUpstream } from "../upstream.ts";
import type { Outage } from "./history.ts";

/** Two leases. After this, an outage is over whether or not the sidecar has recovered. */
const RECOVERY_LIMIT_MS = 10_000;
/** One for each restart that the sidecar must recover from. */
export const SPARE_SESSIONS = 2;
const POLL_MS = 50;

export interface Deployment {
  readonly envoyPort: number;
  /** The one that runs until its restart. */
  readonly firstSidecar: Authz;
  /** Each stops one process in good order, and starts it again on the same ports. */
  readonly restarts: readonly (() => Promise<Outage>)[];
}

/** Puts a sidecar, Envoy and a service before an installation. No check may use `spares`. */
export async function deploy(
  bench: Bench,
  installation: Installation,
  envoyProgram: string,
  spares: readonly Caller[],
): Promise<Deployment> {
  const upstream = await startUpstream(bench.cleanUp);
  const ports = { listener: await freePort(), sidecar: await freePort(), upstream };
  const sidecarUrl = `http://${LOOPBACK}:${ports.sidecar}`;
  const admin = `${LOOPBACK}:${await freePort()}`;
  const [sidecar, envoy] = [createCleanUp(), createCleanUp()];
  bench.cleanUp.add(sidecar.run);
  bench.cleanUp.add(envoy.run);

  const startSidecar = (): Promise<Authz> =>
    installation.startSidecar(sidecar, [
      ...["--listen", `${LOOPBACK}:${ports.sidecar}`, "--admin-listen", admin],
      ...["--routes", packageFile("bench/sidecar/mixed/routes.yaml"), "--log-level", "error"],
    ]);

  async function startProxy(): Promise<void> {
    const configFile = join(bench.folder, "envoy.yaml");
    envoy.add((await startEnvoy({ program: envoyProgram, configFile, ports })).stop);
  }

  /** The sidecar has never seen `spare`, so it can allow them only by loading their session. */
  async function holdsLeaseAndLoads(spare: Caller): Promise<boolean> {
    const { ok } = await fetch(`http://${admin}/readyz`, { method: "HEAD" });
    return ok && allowedUser(await ask(sidecarUrl, spare)) === spare.userId;
  }

  async function outage(
    process: string,
    restart: () => Promise<unknown>,
    spare?: Caller,
  ): Promise<Outage> {
    const began = performance.now();
    await restart();
    const limit = performance.now() + RECOVERY_LIMIT_MS;
    while (spare && performance.now() < limit) {
      if (await holdsLeaseAndLoads(spare).catch(() => false)) break;
      await sleep(POLL_MS);
    }
    const ended = Math.min(performance.now(), limit);
    return { process, began, ended, recovered: ended < limit };
  }

  const firstSidecar = await startSidecar();
  await startProxy();
  const { server, restartDatabase } = installation;
  return {
    envoyPort: ports.listener,
    firstSidecar,
    restarts: [
      () => outage("server", () => server.stop().then(server.start), spares[0]),
      () => outage("sidecar", () => sidecar.run().then(startSidecar)),
      () => outage("PostgreSQL", restartDatabase, spares[1]),
      () => outage("Envoy", () => envoy.run().then(startProxy)),
    ],
  };
}
