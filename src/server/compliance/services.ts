import { AuditService } from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { BreachService } from "../../gen/postern/compliance/v1/breach_service_pb.ts";
import { ComplianceService } from "../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { RetentionService } from "../../gen/postern/compliance/v1/retention_service_pb.ts";
import {
  asSelf,
  bind,
  inTenant,
  withCaller,
  withoutCaller,
  withTenantLock,
} from "../platform/handlers.ts";
import { getActivity } from "./activity.ts";
import { exportAuditEvents } from "./audit-chain/export.ts";
import {
  getAuditPublicKey,
  listAuditCheckpoints,
  verifyAuditChain,
} from "./audit-chain/own-chain.ts";
import { getBreach, listBreaches, listBreachNotices } from "./breaches/list-breaches.ts";
import { notifyBreachSubjects, notifyBreachTenants } from "./breaches/notices.ts";
import {
  assessBreach,
  recordAuthorityNotice,
  reportBreach,
  resolveBreach,
} from "./breaches/respond.ts";
import { listAccessLog } from "./list-access-log.ts";
import { listAuditEvents, listInstallationAuditEvents } from "./list-audit-events.ts";
import { listMailDeliveries } from "./list-mail-deliveries.ts";
import {
  deleteMyAccount,
  listDeletionReasons,
  pauseMyAccount,
} from "./own-account/pause-and-delete.ts";
import { finishAccountRestore, startAccountRestore } from "./own-account/restore.ts";
import {
  approveErasure,
  declineErasure,
  deleteTenant,
  requestErasure,
} from "./requests/erasures.ts";
import {
  downloadExport,
  exportTenant,
  getChildSummary,
  requestExport,
} from "./requests/exports.ts";
import {
  listAllPrivacyRequests,
  listMyPrivacyRequests,
  listPrivacyRequests,
} from "./requests/list-requests.ts";
import { dryRunRetentionRule, listRetentionRules, listRetentionRuns } from "./retention/inspect.ts";

export const complianceServices = [
  ...bind(AuditService, {
    listAuditEvents: inTenant(listAuditEvents),
    listInstallationAuditEvents: withCaller(listInstallationAuditEvents),
    exportAuditEvents: withCaller(exportAuditEvents),
    verifyAuditChain: withCaller(verifyAuditChain),
    listAuditCheckpoints: withCaller(listAuditCheckpoints),
    getAuditPublicKey: withoutCaller(getAuditPublicKey),
    listMailDeliveries: inTenant(listMailDeliveries),
    listAccessLog: inTenant(listAccessLog),
    getActivity: inTenant(getActivity),
  }),
  ...bind(ComplianceService, {
    requestExport: withCaller(requestExport),
    downloadExport: withCaller(downloadExport),
    requestErasure: withCaller(requestErasure),
    approveErasure: withCaller(approveErasure),
    declineErasure: withTenantLock(declineErasure),
    listPrivacyRequests: inTenant(listPrivacyRequests),
    listMyPrivacyRequests: withCaller(listMyPrivacyRequests),
    listAllPrivacyRequests: withCaller(listAllPrivacyRequests),
    getChildSummary: withCaller(getChildSummary),
    exportTenant: inTenant(exportTenant),
    deleteTenant: inTenant(deleteTenant),
    pauseMyAccount: asSelf(pauseMyAccount),
    deleteMyAccount: withCaller(deleteMyAccount),
    startAccountRestore: withoutCaller(startAccountRestore),
    finishAccountRestore: withoutCaller(finishAccountRestore),
    listDeletionReasons: withCaller(listDeletionReasons),
  }),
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
