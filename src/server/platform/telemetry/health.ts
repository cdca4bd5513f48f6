import { setTimeout as sleep } from "node:timers/promises";
import { Code, ConnectError, type ConnectRouter } from "@connectrpc/connect";
import {
  Health,
  HealthCheckResponse_ServingStatus as Serving,
} from "../../../gen/grpc/health/v1/health_pb.ts";
import type { Platform } from "../platform.ts";
import { SECOND } from "../settings.ts";

const PROBE_LIMIT = 2 * SECOND;
const probes = new WeakMap<Platform, Promise<boolean>>();

/** Asks through the job queue's connections, so that a busy server is not taken for a broken one. Callers share a probe. */
export function databaseAnswers(platform: Platform): Promise<boolean> {
  const probe =
    probes.get(platform) ??
    platform.jobs.boss
      .getDb()
      .executeSql("select 1")
      .then(
        () => true,
        () => false,
      )
      .finally(() => probes.delete(platform));
  probes.set(platform, probe);
  return Promise.race([probe, sleep(PROBE_LIMIT, false, { ref: false })]);
}

/** grpc.health, for the whole server or for one of its services. */
export function routeHealth(
  router: ConnectRouter,
  serviceNames: readonly string[],
  isReady: () => Promise<boolean>,
): void {
  router.rpc(Health.method.check, async ({ service }) => {
    if (service !== "" && !serviceNames.includes(service))
      throw new ConnectError("No such service is served here.", Code.NotFound);
    return { status: (await isReady()) ? Serving.SERVING : Serving.NOT_SERVING };
  });
}
