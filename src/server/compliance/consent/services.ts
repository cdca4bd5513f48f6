import { ConsentService } from "../../../gen/postern/compliance/v1/consent_service_pb.ts";
import { HouseholdService } from "../../../gen/postern/compliance/v1/household_service_pb.ts";
import {
  asSelf,
  type Binding,
  bind,
  inTenant,
  withCaller,
  withoutCaller,
  withTenantLock,
} from "../../platform/handlers.ts";
import { issueChildPin, startActingForChild, stopActingForChild } from "./act-for-child.ts";
import { acceptAgreement, getAgreement, listAcceptances, publishAgreement } from "./agreements.ts";
import {
  checkConsent,
  getConsents,
  grantConsent,
  listConsentRecords,
  withdrawConsent,
} from "./decisions.ts";
import {
  addChild,
  deleteChild,
  requestParentalConsent,
  restrictChild,
  resumeChild,
  revokeParentalConsent,
} from "./households.ts";
import { listHousehold, listParentalConsents } from "./list-children.ts";
import { confirmParentalConsent, previewParentalConsent, verifyParentalConsent } from "./notice.ts";
import { getConsentPolicy, setChildBasis, setPurpose } from "./policy.ts";

export const consentServices: readonly Binding[] = [
  ...bind(ConsentService, {
    getAgreement: asSelf(getAgreement),
    acceptAgreement: withTenantLock(acceptAgreement),
    listAcceptances: inTenant(listAcceptances),
    publishAgreement: withCaller(publishAgreement),
    getConsentPolicy: inTenant(getConsentPolicy),
    setChildBasis: withTenantLock(setChildBasis),
    setPurpose: withTenantLock(setPurpose),
    grantConsent: withCaller(grantConsent),
    withdrawConsent: withCaller(withdrawConsent),
    checkConsent: withCaller(checkConsent),
    getConsents: withCaller(getConsents),
    listConsentRecords: withCaller(listConsentRecords),
  }),
  ...bind(HouseholdService, {
    addChild: withCaller(addChild),
    listHousehold: withCaller(listHousehold),
    listParentalConsents: inTenant(listParentalConsents),
    requestParentalConsent: withCaller(requestParentalConsent),
    previewParentalConsent: withoutCaller(previewParentalConsent),
    confirmParentalConsent: withoutCaller(confirmParentalConsent),
    verifyParentalConsent: withoutCaller(verifyParentalConsent),
    revokeParentalConsent: withCaller(revokeParentalConsent),
    restrictChild: inTenant(restrictChild),
    resumeChild: inTenant(resumeChild),
    deleteChild: withCaller(deleteChild),
    issueChildPin: withCaller(issueChildPin),
    startActingForChild: withCaller(startActingForChild),
    stopActingForChild: withCaller(stopActingForChild),
  }),
];
