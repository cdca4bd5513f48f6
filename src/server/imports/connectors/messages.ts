import { create, fromJsonString } from "@bufbuild/protobuf";
import * as pb from "../../../gen/postern/org/v1/connector_service_pb.ts";
import {
  type ImportReport,
  ImportReportSchema,
} from "../../../gen/postern/org/v1/import_report_pb.ts";
import type { Context } from "../../platform/call.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { unseal } from "../../platform/keys/sealing.ts";
import { timestampOf } from "../../platform/time.ts";
import {
  type Connector,
  type ConnectorKind,
  Sync,
  type SyncState,
} from "../../schema/tables/connectors.ts";

export const connectorKinds = mapEnum<ConnectorKind, pb.ConnectorKind>(pb.ConnectorKind);
const syncStates = mapEnum<SyncState, pb.SyncState>(pb.SyncState);

export async function connectorMessage({ em }: Tx, connector: Connector): Promise<pb.Connector> {
  const { id, source, baseUrl, tokenUrl, clientId, districtId, intervalHours, savedBy } = connector;
  const last = await em.findOne(Sync, { connectorId: id }, { orderBy: { id: "desc" } });
  return create(pb.ConnectorSchema, {
    id,
    source,
    baseUrl,
    tokenUrl,
    clientId,
    districtId,
    intervalHours,
    savedBy,
    kind: connectorKinds.toProto(connector.kind),
    nextSyncAt: timestampOf(connector.nextSyncAt),
    lastSync: last ? syncMessage(last) : undefined,
    createdAt: timestampOf(connector.createdAt),
  });
}

export function syncMessage(sync: Sync, report?: ImportReport): pb.Sync {
  const { id, connectorId, dryRun, scheduled, failure, needsConfirmation } = sync;
  return create(pb.SyncSchema, {
    id,
    connectorId,
    dryRun,
    scheduled,
    failure,
    needsConfirmation,
    report,
    state: syncStates.toProto(sync.state),
    createdAt: timestampOf(sync.createdAt),
    finishedAt: timestampOf(sync.finishedAt),
  });
}

export async function reportOf(
  { platform }: Context,
  { id, sealedReport }: Sync,
): Promise<ImportReport | undefined> {
  if (!sealedReport) return undefined;
  return fromJsonString(
    ImportReportSchema,
    await unseal(platform.settings.masterKey, `sync ${id}`, sealedReport),
  );
}
