import { fromJsonString } from "@bufbuild/protobuf";
import * as pb from "../../../gen/postern/org/v1/connector_service_pb.ts";
import {
  type ImportReport,
  ImportReportSchema,
} from "../../../gen/postern/org/v1/import_report_pb.ts";
import type { Context } from "../../platform/call.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { unseal } from "../../platform/keys/sealing.ts";
import { messageOf } from "../../platform/message.ts";
import {
  type Connector,
  type ConnectorKind,
  Sync,
  type SyncState,
} from "../../schema/tables/connectors.ts";

export const connectorKinds = mapEnum<ConnectorKind, pb.ConnectorKind>(pb.ConnectorKind);
const syncStates = mapEnum<SyncState, pb.SyncState>(pb.SyncState);

export async function connectorMessage({ em }: Tx, connector: Connector): Promise<pb.Connector> {
  const last = await em.findOne(Sync, { connectorId: connector.id }, { orderBy: { id: "desc" } });
  return messageOf(pb.ConnectorSchema, {
    ...connector,
    kind: connectorKinds.toProto(connector.kind),
    lastSync: last && syncMessage(last),
  });
}

export function syncMessage(sync: Sync, report?: ImportReport): pb.Sync {
  return messageOf(pb.SyncSchema, { ...sync, report, state: syncStates.toProto(sync.state) });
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
