import type { CredentialFacts } from "../../access/credential-validity.ts";
import type { HeldGrant, RoleAssignments } from "../../access/decide.ts";
import type { HeldRole } from "../../access/inheritance.ts";
import type { RoleActions } from "../../access/roles.ts";
import { Hold } from "../../gen/postern/api/v1/factor_pb.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { JsonRow } from "../schema/row-from-json.ts";
import type { Grant, Membership, Tenant } from "../schema/tables/orgs.ts";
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

/** An ordinary session, used by the user whom it belongs to. */
interface OwnSession extends Session {
  readonly kind: typeof CredentialKind.SESSION;
  /** The tenant has turned on anomaly detection. */
  readonly anomalyDetection: boolean;
  /** A tenant's identity provider signed this self-owned user in, so the session is restricted to that tenant. */
  readonly tenantRestricted: boolean;
}

/** A session in which staff or an owner act as a user, or visit a tenant under their own name. */
interface StaffSession extends Session {
  readonly kind: typeof CredentialKind.IMPERSONATION | typeof CredentialKind.STAFF_VISIT;
  readonly staffId: string;
}

/** A session in which a parent acts for their child. */
interface ActingParent extends Session {
  readonly kind: typeof CredentialKind.ACTING_PARENT;
  readonly parentId: string;
}

/** An API key or a token, which can do no more than its scopes allow. */
interface ScopedCredential extends Credential {
  readonly kind: (typeof CredentialKind)["API_KEY" | "SERVICE_TOKEN" | "OAUTH_TOKEN"];
  readonly scopes: readonly string[];
  /**
   * For a service account's credential, the user who created the key or last saved the OAuth client. The credential is
   * refused if the service account has permissions that this user lacks.
   */
  readonly makerId: string | null;
}

/** The vendor's back end. Its user is the token's own system user, and its tenant is the one that the request names. */
interface ManagementToken extends Credential {
  readonly kind: typeof CredentialKind.MANAGEMENT_TOKEN;
  readonly managementScopes: readonly string[];
}

/** The authenticated user behind a call. The kind of credential decides what else is known. */
export type Caller = OwnSession | StaffSession | ActingParent | ScopedCredential | ManagementToken;

/**
 * Returns the member of staff or the parent who is using someone else's session. The logs record either one as the
 * impersonator.
 */
export function impersonatorOf(caller: Caller | undefined): string | null {
  if (caller === undefined) return null;
  return "staffId" in caller ? caller.staffId : "parentId" in caller ? caller.parentId : null;
}

export const usesCookie = (caller: Caller): boolean => "inCookie" in caller && caller.inCookie;
export const isStaff = (caller: Caller): boolean => "staff" in caller && caller.staff;
export const isManagement = (caller: Caller | undefined): boolean =>
  caller?.kind === CredentialKind.MANAGEMENT_TOKEN;

export const isReadOnlyImpersonation = (caller: Caller): boolean =>
  caller.kind === CredentialKind.IMPERSONATION && caller.hold === Hold.READ_ONLY;

export const isTenantRestricted = (caller: Caller): boolean =>
  caller.kind === CredentialKind.SESSION && caller.tenantRestricted;

export function requireTenant(caller: Caller): string {
  if (caller.tenantId !== null) return caller.tenantId;
  throw new Refusal(
    "TENANT_REQUIRED",
    isManagement(caller)
      ? {
          message:
            "This call is about one tenant. Send the tenant's id or slug in the Postern-Tenant header.",
        }
      : {},
  );
}

/** A management token that names a tenant is confined to it, so the token cannot make a call that reaches further. */
export function assertNamesNoTenant(caller: Caller): void {
  if (isManagement(caller) && caller.tenantId !== null)
    throw new Refusal("PERMISSION_DENIED", {
      message:
        "This call is about the whole installation. Send it without the Postern-Tenant header.",
    });
}

export type HeldMembership = HeldRole & { readonly membership?: Membership };

export type HeldResource = HeldGrant & { readonly grant: Grant };

/**
 * One user's role assignments and grants in a tenant at one instant, with the limits of the credential that the user
 * presented.
 */
export interface Rights
  extends Pick<CredentialFacts, "kind" | "scopes">,
    RoleAssignments<HeldMembership, HeldResource> {
  readonly defined: RoleActions;
  /** For each role that has any, the roles that its holders may give without holding them. */
  readonly assigns: ReadonlyMap<string, readonly string[]>;
  readonly now: number;
}

type JsonRows = readonly JsonRow[] | null;

/** What the SQL function `rights_of` returns. */
export interface StoredRights {
  readonly memberships: JsonRows;
  readonly roles:
    | readonly { name: string; actions: string[] | null; assigns?: string[] | null }[]
    | null;
  readonly maker?: {
    readonly memberships: JsonRows;
    readonly grants: JsonRows;
    readonly paths: readonly { id: string; parentId: string | null }[];
  } | null;
}

/** What authentication reads beside a session's facts, for the RPCs that are bound `withOverview`. */
export interface SessionOverview {
  readonly rights: StoredRights;
  readonly rows: {
    readonly session: JsonRow;
    readonly user: JsonRow;
    readonly tenant: Pick<Tenant, "id" | "slug" | "name" | "state"> | null;
  } | null;
}

export type OverviewParts = "rights" | "rights and rows";
