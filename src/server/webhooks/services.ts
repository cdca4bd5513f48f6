import { ApplicationService } from "../../gen/postern/compliance/v1/application_service_pb.ts";
import { acrossTenants } from "../platform/db/transactions.ts";
import { type Binding, bind, type Handler, inTenant, withCaller } from "../platform/handlers.ts";
import * as deliveryLog from "./delivery-log.ts";
import * as applications from "./edit-applications.ts";

function shared<In, Out>(
  run: (tx: applications.OwnerTx, request: In) => Promise<Out>,
): Handler<In, Out> {
  return withCaller((call, request) =>
    acrossTenants(call, "staff", (tx) => run({ ...tx, tenantId: null }, request)),
  );
}

export const applicationServices: readonly Binding[] = bind(ApplicationService, {
  createApplication: inTenant(applications.createApplication),
  listApplications: inTenant(applications.listApplications),
  updateApplication: inTenant(applications.updateApplication),
  deleteApplication: inTenant(applications.deleteApplication),
  rotateApplicationSecret: inTenant(applications.rotateApplicationSecret),
  sendTestEvent: inTenant(deliveryLog.sendTestEvent),
  listWebhookDeliveries: inTenant(deliveryLog.listWebhookDeliveries),
  replayWebhookDelivery: inTenant(deliveryLog.replayWebhookDelivery),
  replayFailedWebhookDeliveries: inTenant(deliveryLog.replayFailedWebhookDeliveries),
  createSharedApplication: shared(applications.createApplication),
  listSharedApplications: shared(applications.listApplications),
  updateSharedApplication: shared(applications.updateApplication),
  deleteSharedApplication: shared(applications.deleteApplication),
  rotateSharedApplicationSecret: shared(applications.rotateApplicationSecret),
  sendSharedTestEvent: shared(deliveryLog.sendTestEvent),
  listSharedWebhookDeliveries: shared(deliveryLog.listWebhookDeliveries),
  replaySharedWebhookDelivery: shared(deliveryLog.replayWebhookDelivery),
  replayFailedSharedWebhookDeliveries: shared(deliveryLog.replayFailedWebhookDeliveries),
});
