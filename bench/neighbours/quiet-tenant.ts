import { setTimeout as sleep } from "node:timers/promises";
import { ConnectorKind, SyncState } from "../../src/gen/postern/org/v1/connector_service_pb.ts";
import { CLIENT, startVendor } from "../../test/support/vendors/roster-vendor.ts";
import type { Stage } from "./stage.ts";

export interface Sample {
  /** Milliseconds, by the kind of call. */
  readonly times: Map<string, number[]>;
  readonly failures: string[];
}

const PAUSE_MS = 100;
const JOB_DEADLINE_MS = 60_000;

async function until(done: () => Promise<boolean>): Promise<void> {
  const deadline = performance.now() + JOB_DEADLINE_MS;
  while (!(await done())) {
    if (performance.now() > deadline) throw new Error("The job did not end.");
    await sleep(20);
  }
}

/** Makes the function that does a quiet tenant's usual work, one call at a time, until `over` resolves. */
export async function quietTenant(
  stage: Stage,
): Promise<(over: Promise<unknown>) => Promise<Sample>> {
  const { api, tenantId } = await stage.signIn("owner@globex.example");
  const vendor = await startVendor(stage);
  const { connector } = await api.createConnector({
    source: "sis",
    kind: ConnectorKind.ONEROSTER_V1P1,
    baseUrl: vendor.url,
    tokenUrl: `${vendor.url}/token`,
    ...CLIENT,
  });
  let round = 0;

  return async (over) => {
    const sample: Sample = { times: new Map(), failures: [] };
    async function timed<T>(kind: string, call: () => Promise<T>): Promise<T> {
      const start = performance.now();
      const result = await call();
      sample.times.set(kind, [...(sample.times.get(kind) ?? []), performance.now() - start]);
      return result;
    }

    async function calls(): Promise<void> {
      await timed("read", () => api.getOrg({ orgId: tenantId }));
      const { apiKey, secret } = await timed("write", () =>
        api.createApiKey({ name: "Probe", scopes: ["artifact:read"] }),
      );
      // The key is new, so the sidecar has to ask the server.
      const outcome = await timed("check", () => stage.sidecar.outcome("GET /me", secret));
      await timed("revocation", () => api.revokeApiKey({ apiKeyId: apiKey.id }));
      if (outcome !== "OK") throw new Error(`A check was answered ${outcome}.`);
    }

    async function jobs(): Promise<void> {
      await timed("sync", async () => {
        const { sync } = await api.startSync({ connectorId: connector.id, dryRun: true });
        await until(
          async () => (await api.getSync({ syncId: sync.id })).sync.state === SyncState.SUCCEEDED,
        );
      });
      const { user } = await api.createServiceAccount({
        login: `leaver-${round}`,
        displayName: "Leaver",
        role: "viewer",
      });
      await timed("erasure", async () => {
        await api.requestErasure({ subjectId: user.id });
        await until(async () =>
          Boolean((await api.listPrivacyRequests({ pageSize: 1 })).requests[0].finishedAt),
        );
      });
    }

    do {
      for (const work of round % 8 === 0 ? [calls, jobs] : [calls])
        await work().catch((error: unknown) => sample.failures.push(String(error)));
      round += 1;
    } while (await Promise.race([over.then(() => false), sleep(PAUSE_MS, true)]));
    return sample;
  };
}
