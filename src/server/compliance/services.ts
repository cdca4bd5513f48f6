import { AuditService } from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { bind, inTenant } from "../platform/handlers.ts";
import { getActivity } from "./activity.ts";
import { listAccessLog } from "./list-access-log.ts";
import { listAuditEvents } from "./list-audit-events.ts";
import { listMailDeliveries } from "./list-mail-deliveries.ts";

export const complianceServices = [
  ...bind(AuditService, {
    listAuditEvents: inTenant(listAuditEvents),
    listMailDeliveries: inTenant(listMailDeliveries),
    listAccessLog: inTenant(listAccessLog),
    getActivity: inTenant(getActivity),
  }),
];
