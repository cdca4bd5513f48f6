import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import * as api from "../../gen/postern/api/v1/user_pb.ts";
import * as pb from "../../gen/postern/org/v1/org_service_pb.ts";
import {
  type Grant as GrantMessage,
  GrantSchema,
} from "../../gen/postern/org/v1/role_service_pb.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import { timestampOf } from "../platform/time.ts";
import type {
  Grant,
  Membership,
  Org,
  OrgType,
  Tenant,
  TenantState,
} from "../schema/tables/orgs.ts";
import type { User, UserKind, UserState } from "../schema/tables/users.ts";

export const orgTypes = mapEnum<OrgType, pb.OrgType>(pb.OrgType);
export const userStates = mapEnum<UserState, api.UserState>(api.UserState);
export const userKinds = mapEnum<UserKind, api.UserKind>(api.UserKind);

const tenantStates = mapEnum<TenantState, pb.TenantState>(pb.TenantState);

export function tenantMessage({
  id,
  slug,
  name,
  state,
}: Omit<Tenant, "createdAt" | "attachedTo">): pb.Tenant {
  return create(pb.TenantSchema, { id, slug, name, state: tenantStates.toProto(state) });
}

export function orgMessage(
  org: Org,
  externalIds: { source: string; value: string }[] = [],
): pb.Org {
  return create(pb.OrgSchema, {
    id: org.id,
    tenantId: org.tenantId,
    parentId: org.parentId ?? "",
    slug: org.slug,
    name: org.name,
    type: orgTypes.toProto(org.type),
    createdAt: timestampFromDate(org.createdAt),
    address: org.address ?? undefined,
    externalIds,
  });
}

export function userMessage(user: User): api.User {
  return create(api.UserSchema, {
    id: user.id,
    login: user.login,
    email: user.email ?? "",
    emailVerified: Boolean(user.emailVerifiedAt),
    displayName: user.displayName,
    state: userStates.toProto(user.state),
    kind: userKinds.toProto(user.kind),
    mustChangePassword: user.mustChangePassword,
    managingTenantId: user.managingTenantId ?? "",
    createdAt: timestampFromDate(user.createdAt),
  });
}

export function membershipMessage(membership: Membership, user: User | undefined): pb.Membership {
  return create(pb.MembershipSchema, {
    id: membership.id,
    orgId: membership.orgId,
    user: user && userMessage(user),
    role: membership.role,
    createdAt: timestampFromDate(membership.createdAt),
    startsAt: timestampOf(membership.startsAt),
    endsAt: timestampOf(membership.endsAt),
  });
}

export function grantMessage(grant: Grant, userName = ""): GrantMessage {
  return create(GrantSchema, {
    id: grant.id,
    userId: grant.userId,
    userName,
    orgId: grant.orgId,
    resource: { type: grant.resourceType, id: grant.resourceId },
    role: grant.role ?? "",
    action: grant.action ?? "",
    expiresAt: timestampOf(grant.expiresAt),
    createdAt: timestampOf(grant.createdAt),
  });
}
