// Whoever learns that a job has finished may rely on its revocations. Here a sidecar is cut off with its lease still
// running, so it goes on allowing a leaver until that lease ends.

import { expect, test, vi } from "vitest";
import { ConnectorKind, SyncState } from "../../src/gen/postern/org/v1/connector_service_pb.ts";
import { useApplication } from "../support/application.ts";
import { useRelay } from "../support/network/relay.ts";
import { usePostern } from "../support/postern.ts";
import { asPupil } from "../support/school.ts";
import { useSidecar } from "../support/sidecar.ts";
import { CLIENT, ended, startVendor } from "../support/vendors/roster-vendor.ts";

const postern = await usePostern({ allowPrivateAddresses: ["127.0.0.1"], lease: 2000 });

const WAYS = {
  GetSync: async ({ head, syncId }) =>
    (await head.getSync({ syncId })).sync.state === SyncState.SUCCEEDED,
  ListSyncs: async ({ head, connectorId }) =>
    (await head.listSyncs({ connectorId })).syncs[0].state === SyncState.SUCCEEDED,
  ListConnectors: async ({ head }) =>
    (await head.listConnectors({})).connectors[0].lastSync.state === SyncState.SUCCEEDED,
  "the audit log": async ({ head, syncId }) =>
    (await head.listAuditEvents({ targetId: syncId, type: "sync.succeeded" })).events.length > 0,
  async "a webhook"({ application }) {
    void postern.operate(postern.server.webhooks.sendDue);
    return application.received.length > 0;
  },
};

test.each(Object.keys(WAYS))(
  "once %s tells of a sync, no sidecar allows its leaver",
  async (way) => {
    const slug = `school-${Object.keys(WAYS).indexOf(way)}`;
    const head = await postern.newUser(slug);
    const vendor = await startVendor(postern);
    const { connector } = await head.createConnector({
      source: "sis",
      kind: ConnectorKind.ONEROSTER_V1P1,
      baseUrl: vendor.url,
      tokenUrl: `${vendor.url}/token`,
      ...CLIENT,
    });
    const connectorId = connector.id;
    await ended(head, await head.startSync({ connectorId }));
    const [{ id }] = await postern.sql(
      "select user_id as id from external_ids where tenant_id = $1 and value = 'p10'",
      [head.tenantId],
    );
    const pupils = { pupilIds: [id] };
    await head.issuePins({ pupils });
    const { token } = await asPupil(
      postern,
      slug,
      (await head.revealPins({ pupils })).pins[0],
    ).signIn();
    const application = await useApplication(postern);
    await application.register(head, { eventTypes: ["user.state_changed"] });

    const relay = await useRelay(postern);
    const sidecar = await useSidecar(postern, { server: relay.url });
    expect(await sidecar.outcome("GET /me", token)).toBe("OK");
    const cut = Promise.withResolvers();
    vendor.pupils.pop();
    vendor.faults.push({ on: /enrollments/, first: () => cut.promise });
    const { sync } = await head.startSync({ connectorId });
    const held = relay.holdNextReply("sync");
    await held.answered;
    cut.resolve();

    await vi.waitUntil(() => WAYS[way]({ head, syncId: sync.id, connectorId, application }), {
      timeout: 20_000,
      interval: 10,
    });
    expect(await sidecar.outcome("GET /me", token)).toMatch(/^(NO_LEASE|SESSION_ENDED)$/);
    held.release();
    await sidecar.stop();
  },
);
