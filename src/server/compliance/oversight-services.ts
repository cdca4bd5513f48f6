import { BreachService } from "../../gen/postern/compliance/v1/breach_service_pb.ts";
import { RetentionService } from "../../gen/postern/compliance/v1/retention_service_pb.ts";
import { type Binding, bind, inTenant, withCaller } from "../platform/handlers.ts";
import { getBreach, listBreaches, listBreachNotices } from "./breaches/list-breaches.ts";
import { notifyBreachSubjects, notifyBreachTenants } from "./breaches/notices.ts";
import {
  assessBreach,
  recordAuthorityNotice,
  reportBreach,
  resolveBreach,
} from "./breaches/respond.ts";
import { dryRunRetentionRule, listRetentionRules, listRetentionRuns } from "./retention/inspect.ts";

export const oversightServices: readonly Binding[] = [
  ...bind(RetentionService, {
    listRetentionRules: withCaller(listRetentionRules),
    listRetentionRuns: withCaller(listRetentionRuns),
    dryRunRetentionRule: withCaller(dryRunRetentionRule),
  }),
  ...bind(BreachService, {
    reportBreach: withCaller(reportBreach),
    listBreaches: withCaller(listBreaches),
    getBreach: withCaller(getBreach),
    assessBreach: withCaller(assessBreach),
    recordAuthorityNotice: withCaller(recordAuthorityNotice),
    notifyBreachTenants: withCaller(notifyBreachTenants),
    notifyBreachSubjects: withCaller(notifyBreachSubjects),
    resolveBreach: withCaller(resolveBreach),
    listBreachNotices: inTenant(listBreachNotices),
  }),
];
