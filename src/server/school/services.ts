import { PinService } from "../../gen/postern/identity/v1/pin_service_pb.ts";
import { GuardianService } from "../../gen/postern/org/v1/guardian_service_pb.ts";
import { NotificationService } from "../../gen/postern/org/v1/notification_service_pb.ts";
import { RosterService } from "../../gen/postern/org/v1/roster_service_pb.ts";
import { bind, inTenant, withCaller, withoutCaller, withTenantLock } from "../platform/handlers.ts";
import { archiveClass, createClass, reassignClass, updateClass } from "./classes/edit-classes.ts";
import { getClass, listClasses, listTransferTargets } from "./classes/find-classes.ts";
import * as children from "./guardians/children.ts";
import * as manage from "./guardians/manage.ts";
import { listNotifications, markNotificationsRead } from "./notifications.ts";
import { transferPupilToSchool } from "./pupils/change-school.ts";
import { getDemographics, listDemographics, updateDemographics } from "./pupils/demographics.ts";
import { addPupil, archivePupil, restorePupil, updatePupil } from "./pupils/edit-pupils.ts";
import { getPupil, listPupils } from "./pupils/find-pupils.ts";
import { mergePupils } from "./pupils/merge-pupils.ts";
import * as movePupils from "./pupils/move-pupils.ts";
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
    addGuardianAddress: withTenantLock(manage.addGuardianAddress),
    inviteGuardian: withTenantLock(manage.inviteGuardian),
    listGuardians: inTenant(manage.listGuardians),
    approveClaim: withTenantLock(manage.approveClaim),
    endGuardian: withTenantLock(manage.endGuardian),
    previewGuardianInvitation: withoutCaller(children.previewGuardianInvitation),
    acceptGuardianInvitation: withCaller(children.acceptGuardianInvitation),
    signUpAsGuardian: withoutCaller(children.signUpAsGuardian),
    findChild: withCaller(children.findChild),
    claimChild: withCaller(children.claimChild),
    listMyChildren: withCaller(children.listMyChildren),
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
    movePupil: withTenantLock(movePupils.movePupil),
    removePupil: withTenantLock(movePupils.removePupil),
    archivePupil: withTenantLock(archivePupil),
    restorePupil: withTenantLock(restorePupil),
    listTransferTargets: inTenant(listTransferTargets),
    offerTransfer: withTenantLock(movePupils.offerTransfer),
    listTransfers: inTenant(movePupils.listTransfers),
    acceptTransfer: withTenantLock(movePupils.acceptTransfer),
    cancelTransfer: withTenantLock(movePupils.cancelTransfer),
    transferPupilToSchool: withCaller(transferPupilToSchool),
    mergePupils: withTenantLock(mergePupils),
    getDemographics: inTenant(getDemographics),
    listDemographics: inTenant(listDemographics),
    updateDemographics: withTenantLock(updateDemographics),
  }),
];
