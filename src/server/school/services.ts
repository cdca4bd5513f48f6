import { PinService } from "../../gen/postern/identity/v1/pin_service_pb.ts";
import { GuardianService } from "../../gen/postern/org/v1/guardian_service_pb.ts";
import { NotificationService } from "../../gen/postern/org/v1/notification_service_pb.ts";
import { RosterService } from "../../gen/postern/org/v1/roster_service_pb.ts";
import { bind, inTenant, withCaller, withoutCaller, withTenantLock } from "../platform/handlers.ts";
import { archiveClass, createClass, reassignClass, updateClass } from "./classes/edit-classes.ts";
import { getClass, listClasses, listTransferTargets } from "./classes/find-classes.ts";
import {
  acceptGuardianInvitation,
  claimChild,
  findChild,
  listMyChildren,
  previewGuardianInvitation,
  signUpAsGuardian,
} from "./guardians/children.ts";
import {
  addGuardianAddress,
  approveClaim,
  endGuardian,
  inviteGuardian,
  listGuardians,
} from "./guardians/manage.ts";
import { listNotifications, markNotificationsRead } from "./notifications.ts";
import { transferPupilToSchool } from "./pupils/change-school.ts";
import { getDemographics, listDemographics, updateDemographics } from "./pupils/demographics.ts";
import { addPupil, archivePupil, restorePupil, updatePupil } from "./pupils/edit-pupils.ts";
import { getPupil, listPupils } from "./pupils/find-pupils.ts";
import { mergePupils } from "./pupils/merge-pupils.ts";
import {
  acceptTransfer,
  cancelTransfer,
  listTransfers,
  movePupil,
  offerTransfer,
  removePupil,
} from "./pupils/move-pupils.ts";
import { signInWithPin } from "./pupils/pin-sign-in.ts";
import { issuePins, printLoginCards, revealPins } from "./pupils/pins.ts";
import { createSchool, getSchoolPolicy, updateSchoolPolicy } from "./schools.ts";

export const schoolServices = [
  ...bind(PinService, {
    signInWithPin: withoutCaller(signInWithPin),
    issuePins: withCaller(issuePins),
    revealPins: inTenant(revealPins),
    printLoginCards: withCaller(printLoginCards),
  }),
  ...bind(GuardianService, {
    addGuardianAddress: withTenantLock(addGuardianAddress),
    inviteGuardian: withTenantLock(inviteGuardian),
    listGuardians: inTenant(listGuardians),
    approveClaim: withTenantLock(approveClaim),
    endGuardian: withTenantLock(endGuardian),
    previewGuardianInvitation: withoutCaller(previewGuardianInvitation),
    acceptGuardianInvitation: withCaller(acceptGuardianInvitation),
    signUpAsGuardian: withoutCaller(signUpAsGuardian),
    findChild: withCaller(findChild),
    claimChild: withCaller(claimChild),
    listMyChildren: withCaller(listMyChildren),
  }),
  ...bind(NotificationService, {
    listNotifications: inTenant(listNotifications),
    markNotificationsRead: inTenant(markNotificationsRead),
  }),
  ...bind(RosterService, {
    createSchool: withCaller(createSchool),
    getSchoolPolicy: inTenant(getSchoolPolicy),
    updateSchoolPolicy: withTenantLock(updateSchoolPolicy),
    createClass: withTenantLock(createClass),
    getClass: inTenant(getClass),
    listClasses: inTenant(listClasses),
    updateClass: withTenantLock(updateClass),
    reassignClass: withTenantLock(reassignClass),
    archiveClass: withTenantLock(archiveClass),
    addPupil: withCaller(addPupil),
    getPupil: inTenant(getPupil),
    listPupils: inTenant(listPupils),
    updatePupil: withTenantLock(updatePupil),
    movePupil: withTenantLock(movePupil),
    removePupil: withTenantLock(removePupil),
    archivePupil: withTenantLock(archivePupil),
    restorePupil: withTenantLock(restorePupil),
    listTransferTargets: inTenant(listTransferTargets),
    offerTransfer: withTenantLock(offerTransfer),
    listTransfers: inTenant(listTransfers),
    acceptTransfer: withTenantLock(acceptTransfer),
    cancelTransfer: withTenantLock(cancelTransfer),
    transferPupilToSchool: withCaller(transferPupilToSchool),
    mergePupils: withTenantLock(mergePupils),
    getDemographics: inTenant(getDemographics),
    listDemographics: inTenant(listDemographics),
    updateDemographics: withTenantLock(updateDemographics),
  }),
];
