import type { CredentialFacts } from "../../access/credential-validity.ts";
import type { HeldGrant, RoleAssignments } from "../../access/decide.ts";
import type { HeldRole } from "../../access/inheritance.ts";
import type { RoleActions } from "../../access/roles.ts";
import type { Hold } from "../../gen/postern/api/v1/factor_pb.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { Grant, Membership } from "../schema/tables/orgs.ts";
import { Refusal } from "./refusal.ts";

interface Credential {
  readonly userId: string;
  readonly credentialId: string;
  readonly tenantId: string | null;
}

interface Session extends Credential {
  readonly inCookie: boolean;
  readonly hold: Hold;
  /** Whether the session's user is a member of the platform's staff. */
  readonly staff: boolean;
}

/** A session that its own user holds. */
interface OwnSession extends Session {
  readonly kind: typeof CredentialKind.SESSION;
  /** The tenant has turned on anomaly detection. */
  readonly anomalyDetection: boolean;
  /** A tenant's identity provider signed this self-owned user in, so the session reaches only that tenant. */
  readonly tenantRestricted: boolean;
}

/** A session in which staff act as a user, or visit a tenant under their own name. */
interface StaffSession extends Session {
  readonly kind: typeof CredentialKind.IMPERSONATION | typeof CredentialKind.STAFF_VISIT;
  readonly staffId: string;
}

/** A child's session that a parent holds. */
interface ActingParent extends Session {
  readonly kind: typeof CredentialKind.ACTING_PARENT;
  readonly parentId: string;
}

/** A key or a token, which can do no more than its scopes. */
interface ScopedCredential extends Credential {
  readonly kind: (typeof CredentialKind)["API_KEY" | "SERVICE_TOKEN" | "OAUTH_TOKEN"];
  readonly scopes: readonly string[];
  /** Who made the key, if it is a service account's. */
  readonly makerId: string | null;
}

/** The authenticated user behind a call. The kind of credential decides what else is known. */
export type Caller = OwnSession | StaffSession | ActingParent | ScopedCredential;

/** The member of staff or the parent who holds someone else's session. The logs record both as the impersonator. */
export function impersonatorOf(caller: Caller | undefined): string | null {
  if (caller === undefined) return null;
  return "staffId" in caller ? caller.staffId : "parentId" in caller ? caller.parentId : null;
}

export const usesCookie = (caller: Caller): boolean => "inCookie" in caller && caller.inCookie;
export const isStaff = (caller: Caller): boolean => "staff" in caller && caller.staff;
export const isTenantRestricted = (caller: Caller): boolean =>
  caller.kind === CredentialKind.SESSION && caller.tenantRestricted;

export function requireTenant({ tenantId }: Caller): string {
  if (tenantId === null) throw new Refusal("TENANT_REQUIRED");
  return tenantId;
}

export type HeldMembership = HeldRole & { readonly membership?: Membership };

export type HeldResource = HeldGrant & { readonly grant: Grant };

/** All that one user holds in a tenant, at one time, and the limits of the credential they came with. */
export interface Rights
  extends Pick<CredentialFacts, "kind" | "scopes">,
    RoleAssignments<HeldMembership, HeldResource> {
  readonly defined: RoleActions;
  readonly now: number;
}
