import { create } from "@bufbuild/protobuf";
import * as api from "../../gen/postern/api/v1/user_pb.ts";
import * as pb from "../../gen/postern/org/v1/org_service_pb.ts";
import {
  type Grant as GrantMessage,
  GrantSchema,
} from "../../gen/postern/org/v1/role_service_pb.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import { messageOf } from "../platform/message.ts";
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

export type TenantName = Pick<Tenant, "id" | "slug" | "name" | "state">;

export function tenantMessage({ id, slug, name, state }: TenantName): pb.Tenant {
  return create(pb.TenantSchema, { id, slug, name, state: tenantStates.toProto(state) });
}

/** A tenant as the vendor sees it, with its external id. */
export const customerMessage = (tenant: Tenant): pb.Tenant => ({
  ...tenantMessage(tenant),
  externalId: tenant.externalId ?? "",
  attachedTo: tenant.attachedTo ?? "",
});

export function orgMessage(
  org: Org,
  externalIds: { source: string; value: string }[] = [],
): pb.Org {
  return messageOf(pb.OrgSchema, { ...org, type: orgTypes.toProto(org.type), externalIds });
}

export function userMessage(user: User): api.User {
  return messageOf(api.UserSchema, {
    ...user,
    emailVerified: Boolean(user.emailVerifiedAt),
    state: userStates.toProto(user.state),
    kind: userKinds.toProto(user.kind),
  });
}

export function membershipMessage(membership: Membership, user: User | undefined): pb.Membership {
  return messageOf(pb.MembershipSchema, { ...membership, user: user && userMessage(user) });
}

export function grantMessage(grant: Grant, userName = ""): GrantMessage {
  return messageOf(GrantSchema, {
    ...grant,
    userName,
    resource: { type: grant.resourceType, id: grant.resourceId },
  });
}
