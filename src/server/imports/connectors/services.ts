import { ConnectorService } from "../../../gen/postern/org/v1/connector_service_pb.ts";
import { type Binding, bind, inTenant, withTenantLock } from "../../platform/handlers.ts";
import * as connectors from "./edit-connectors.ts";
import { confirmSync, discardSync, getSync, listSyncs, startSync } from "./syncs.ts";

export const connectorServices: readonly Binding[] = bind(ConnectorService, {
  createConnector: withTenantLock(connectors.createConnector),
  getConnector: inTenant(connectors.getConnector),
  listConnectors: inTenant(connectors.listConnectors),
  updateConnector: inTenant(connectors.updateConnector),
  deleteConnector: inTenant(connectors.deleteConnector),
  startSync: inTenant(startSync),
  getSync: inTenant(getSync),
  listSyncs: inTenant(listSyncs),
  confirmSync: inTenant(confirmSync),
  discardSync: inTenant(discardSync),
});
