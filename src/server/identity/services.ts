import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { InvitationService } from "../../gen/postern/identity/v1/invitation_service_pb.ts";
import { MfaService } from "../../gen/postern/identity/v1/mfa_service_pb.ts";
import { SecurityService } from "../../gen/postern/identity/v1/security_service_pb.ts";
import { UserService } from "../../gen/postern/identity/v1/user_service_pb.ts";
import { TenantService } from "../../gen/postern/org/v1/tenant_service_pb.ts";
import {
  asSelf,
  bind,
  inTenant,
  withCaller,
  withoutCaller,
  withTenantLock,
} from "../platform/handlers.ts";
import { createServiceAccount, createUser } from "./accounts/create-managed-user.ts";
import { getUser, listUsers } from "./accounts/find-users.ts";
import {
  archiveUser,
  reinstateUser,
  removeUser,
  resetUserPassword,
  setUserExternalIds,
  suspendUser,
  unlockUser,
  updateUser,
} from "./accounts/manage-users.ts";
import { mergeUsers } from "./accounts/merge-users.ts";
import { changeEmail, confirmEmailChange, updateProfile } from "./accounts/profile.ts";
import { resendVerification, signUp, verifyEmail } from "./accounts/sign-up.ts";
import { attachTenant } from "./attach-tenant.ts";
import {
  confirmCodeEnrollment,
  confirmPasskeyEnrollment,
  confirmTotpEnrollment,
  createBackupCodes,
  startCodeEnrollment,
  startPasskeyEnrollment,
  startTotpEnrollment,
} from "./factors/enroll.ts";
import { deleteFactor, listFactors, resetUserFactors, updateFactor } from "./factors/manage.ts";
import {
  acceptInvitation,
  previewInvitation,
  signUpByInvitation,
} from "./invitations/accept-invitation.ts";
import {
  createInvitation,
  listInvitations,
  resendInvitation,
  withdrawInvitation,
} from "./invitations/invitations.ts";
import {
  approveJoinRequest,
  declineJoinRequest,
  listJoinRequests,
  requestToJoin,
} from "./invitations/join-requests.ts";
import { changePassword, forgotPassword, resetPassword } from "./passwords/set-password.ts";
import { sendChallengeCode, startPasskeySignIn, startStepUp } from "./sign-in/challenges.ts";
import { checkReturnAddress } from "./sign-in/return-address.ts";
import { getSecurityPolicy, updateSecurityPolicy } from "./sign-in/security-policy.ts";
import { signIn } from "./sign-in/sign-in.ts";
import { listSignIns, listUserSignIns } from "./sign-in/sign-in-history.ts";
import { verifyChallenge } from "./sign-in/verify-challenge.ts";
import { createTenant, listTenants, reinstateTenant, suspendTenant } from "./tenants.ts";

export const identityServices = [
  ...bind(IdentityService, {
    signIn: withoutCaller(signIn),
    signUp: withoutCaller(signUp),
    verifyEmail: withoutCaller(verifyEmail),
    resendVerification: withoutCaller(resendVerification),
    forgotPassword: withoutCaller(forgotPassword),
    resetPassword: withoutCaller(resetPassword),
    changePassword: withCaller(changePassword),
    changeEmail: withCaller(changeEmail),
    confirmEmailChange: withoutCaller(confirmEmailChange),
    updateProfile: asSelf(updateProfile),
    checkReturnAddress: withoutCaller(checkReturnAddress),
  }),
  ...bind(InvitationService, {
    createInvitation: withTenantLock(createInvitation),
    listInvitations: inTenant(listInvitations),
    resendInvitation: withTenantLock(resendInvitation),
    withdrawInvitation: inTenant(withdrawInvitation),
    previewInvitation: withoutCaller(previewInvitation),
    acceptInvitation: withCaller(acceptInvitation),
    signUpByInvitation: withoutCaller(signUpByInvitation),
    requestToJoin: withCaller(requestToJoin),
    listJoinRequests: inTenant(listJoinRequests),
    approveJoinRequest: withTenantLock(approveJoinRequest),
    declineJoinRequest: withTenantLock(declineJoinRequest),
  }),
  ...bind(MfaService, {
    verifyChallenge: withoutCaller(verifyChallenge),
    sendChallengeCode: withoutCaller(sendChallengeCode),
    startPasskeySignIn: withoutCaller(startPasskeySignIn),
    startStepUp: withCaller(startStepUp),
    listFactors: asSelf(listFactors),
    startTotpEnrollment: asSelf(startTotpEnrollment),
    confirmTotpEnrollment: asSelf(confirmTotpEnrollment),
    startPasskeyEnrollment: asSelf(startPasskeyEnrollment),
    confirmPasskeyEnrollment: asSelf(confirmPasskeyEnrollment),
    startCodeEnrollment: withCaller(startCodeEnrollment),
    confirmCodeEnrollment: asSelf(confirmCodeEnrollment),
    createBackupCodes: asSelf(createBackupCodes),
    updateFactor: asSelf(updateFactor),
    deleteFactor: asSelf(deleteFactor),
  }),
  ...bind(SecurityService, {
    getSecurityPolicy: inTenant(getSecurityPolicy),
    updateSecurityPolicy: withTenantLock(updateSecurityPolicy),
    listSignIns: asSelf(listSignIns),
    listUserSignIns: inTenant(listUserSignIns),
    resetUserFactors: withTenantLock(resetUserFactors),
  }),
  ...bind(UserService, {
    createUser: withCaller(createUser),
    createServiceAccount: withTenantLock(createServiceAccount),
    getUser: inTenant(getUser),
    listUsers: inTenant(listUsers),
    updateUser: withTenantLock(updateUser),
    suspendUser: withTenantLock(suspendUser),
    archiveUser: withTenantLock(archiveUser),
    reinstateUser: withTenantLock(reinstateUser),
    unlockUser: withTenantLock(unlockUser),
    resetUserPassword: withCaller(resetUserPassword),
    removeUser: withTenantLock(removeUser),
    mergeUsers: withTenantLock(mergeUsers),
    setUserExternalIds: withTenantLock(setUserExternalIds),
  }),
  ...bind(TenantService, {
    createTenant: withCaller(createTenant),
    listTenants: withCaller(listTenants),
    suspendTenant: withCaller(suspendTenant),
    reinstateTenant: withCaller(reinstateTenant),
    attachTenant: withCaller(attachTenant),
  }),
];
