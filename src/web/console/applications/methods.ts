import { ApplicationService } from "../../../gen/postern/compliance/v1/application_service_pb.ts";

const { method } = ApplicationService;

export const TENANT_METHODS = {
  create: method.createApplication,
  list: method.listApplications,
  update: method.updateApplication,
  remove: method.deleteApplication,
  rotate: method.rotateApplicationSecret,
  test: method.sendTestEvent,
  deliveries: method.listWebhookDeliveries,
  replay: method.replayWebhookDelivery,
  replayFailed: method.replayFailedWebhookDeliveries,
};
export type Methods = typeof TENANT_METHODS;

/** Their messages differ from the tenant's only in name. */
export const SHARED_METHODS = {
  create: method.createSharedApplication,
  list: method.listSharedApplications,
  update: method.updateSharedApplication,
  remove: method.deleteSharedApplication,
  rotate: method.rotateSharedApplicationSecret,
  test: method.sendSharedTestEvent,
  deliveries: method.listSharedWebhookDeliveries,
  replay: method.replaySharedWebhookDelivery,
  replayFailed: method.replayFailedSharedWebhookDeliveries,
} satisfies Record<keyof Methods, object> as unknown as Methods;
