import { ConnectorService } from "../../../gen/postern/org/v1/connector_service_pb.ts";
import { type Binding, bind, inTenant, withTenantLock } from "../../platform/handlers.ts";
import {
  createConnector,
  deleteConnector,
  getConnector,
  listConnectors,
  updateConnector,
} from "./edit-connectors.ts";
import { confirmSync, discardSync, getSync, listSyncs, startSync } from "./syncs.ts";

export const connectorServices: readonly Binding[] = bind(ConnectorService, {
  createConnector: withTenantLock(createConnector),
  getConnector: inTenant(getConnector),
  listConnectors: inTenant(listConnectors),
  updateConnector: inTenant(updateConnector),
  deleteConnector: inTenant(deleteConnector),
  startSync: inTenant(startSync),
  getSync: inTenant(getSync),
  listSyncs: inTenant(listSyncs),
  confirmSync: inTenant(confirmSync),
  discardSync: inTenant(discardSync),
});
