import { ApplicationService } from "../../gen/postern/compliance/v1/application_service_pb.ts";
import { acrossTenants } from "../platform/db/transactions.ts";
import { type Binding, bind, type Handler, inTenant, withCaller } from "../platform/handlers.ts";
import {
  listWebhookDeliveries,
  replayFailedWebhookDeliveries,
  replayWebhookDelivery,
  sendTestEvent,
} from "./delivery-log.ts";
import {
  createApplication,
  deleteApplication,
  listApplications,
  type OwnerTx,
  rotateApplicationSecret,
  updateApplication,
} from "./edit-applications.ts";

function shared<In, Out>(run: (tx: OwnerTx, request: In) => Promise<Out>): Handler<In, Out> {
  return withCaller((call, request) =>
    acrossTenants(call, "staff", (tx) => run({ ...tx, tenantId: null }, request)),
  );
}

export const applicationServices: readonly Binding[] = bind(ApplicationService, {
  createApplication: inTenant(createApplication),
  listApplications: inTenant(listApplications),
  updateApplication: inTenant(updateApplication),
  deleteApplication: inTenant(deleteApplication),
  rotateApplicationSecret: inTenant(rotateApplicationSecret),
  sendTestEvent: inTenant(sendTestEvent),
  listWebhookDeliveries: inTenant(listWebhookDeliveries),
  replayWebhookDelivery: inTenant(replayWebhookDelivery),
  replayFailedWebhookDeliveries: inTenant(replayFailedWebhookDeliveries),
  createSharedApplication: shared(createApplication),
  listSharedApplications: shared(listApplications),
  updateSharedApplication: shared(updateApplication),
  deleteSharedApplication: shared(deleteApplication),
  rotateSharedApplicationSecret: shared(rotateApplicationSecret),
  sendSharedTestEvent: shared(sendTestEvent),
  listSharedWebhookDeliveries: shared(listWebhookDeliveries),
  replaySharedWebhookDelivery: shared(replayWebhookDelivery),
  replayFailedSharedWebhookDeliveries: shared(replayFailedWebhookDeliveries),
});
