import { type Timestamp, timestampMs } from "@bufbuild/protobuf/wkt";
import type { Claims } from "../access/access-token.ts";
import type { CredentialFacts } from "../access/credential-validity.ts";
import type { Holdings } from "../access/decide.ts";
import { type HeldRole, linkOrgs, type OrgNode, type Period } from "../access/inheritance.ts";
import type { Proofs } from "../access/proofs.ts";
import type { RoleActions } from "../access/roles.ts";
import type { Entitlement } from "../access/tiers.ts";
import { FactorKindSchema } from "../gen/postern/api/v1/factor_pb.ts";
import type {
  CredentialSnapshot,
  MembershipSnapshot,
  TreeSnapshot,
} from "../gen/postern/snapshot/v1/snapshot_service_pb.ts";

/** A verified credential, with its user's roles in its tenant. */
export interface Principal extends CredentialFacts, Holdings {
  readonly credentialId: string;
  readonly userId: string;
  /** Empty for a session in no tenant. */
  readonly tenantId: string;
  /** Empty unless a signed token was presented. */
  readonly keyId: string;
  readonly tokenExpiresAt: number;
  /** A member of staff, or an acting parent. */
  readonly impersonatorId: string;
  readonly consents: readonly string[];
  readonly activeOrgId: string;
  readonly service: boolean;
  readonly makerHeld: readonly HeldRole[];
  readonly tiers: readonly Entitlement[];
  readonly tiersUnknown: boolean;
  readonly dependsOn: readonly string[];
  readonly proofs: Proofs;
  readonly watched: boolean;
  readonly oauth: { readonly clientId: string; readonly audience: string } | undefined;
  /** If it is watched: the address that was last queued for the server. */
  address: string;
  readonly loadedAt: number;
  /** When its activity was last queued for the server. */
  reportedAt: number;
}

export interface Tree {
  readonly tenantSlug: string;
  /** By id and by slug. No slug looks like an id. */
  readonly orgs: ReadonlyMap<string, OrgNode>;
  readonly roles: RoleActions;
}

/** All that a decision reads. There is no tree without a tenant. */
export interface Snapshot {
  readonly principal: Principal;
  readonly tree: Tree | undefined;
}

/** A deadline that is missing has passed. */
const deadline = (time: Timestamp | undefined): number => (time ? timestampMs(time) : 0);

const periodOf = ({ startsAt, endsAt }: { startsAt?: Timestamp; endsAt?: Timestamp }): Period => ({
  startsAt: deadline(startsAt),
  endsAt: endsAt ? timestampMs(endsAt) : Number.POSITIVE_INFINITY,
});

/** V8 keeps one copy of a string that has named a property, and compares such strings by address. */
function shared(text: string): string {
  const [name = text] = Object.keys({ __proto__: null, [text]: true });
  return name;
}

const heldRole = (each: MembershipSnapshot): HeldRole => ({
  orgId: shared(each.orgId),
  role: shared(each.role),
  startsAt: deadline(each.startsAt),
  endsAt: periodOf(each).endsAt,
});

const NONE: readonly never[] = [];

/** Most lists are empty, and one shared empty list saves memory. */
function listOf<From, To>(items: readonly From[], convert: (item: From) => To): readonly To[] {
  return items.length === 0 ? NONE : items.map(convert);
}

const NO_PROOFS: Proofs = {};

function proofsOf({ proofs }: CredentialSnapshot): Proofs {
  if (proofs.length === 0) return NO_PROOFS;
  return Object.fromEntries(
    proofs.map(({ kind, provedAt }) => [
      FactorKindSchema.value[kind]?.localName.toLowerCase(),
      deadline(provedAt),
    ]),
  );
}

export function readPrincipal(
  claims: Claims,
  credential: CredentialSnapshot,
  now: number,
): Principal {
  return {
    credentialId: claims.credentialId,
    userId: credential.userId,
    tenantId: shared(credential.tenantId),
    kind: credential.kind,
    keyId: shared(claims.keyId),
    tokenExpiresAt: claims.expiresAt,
    open: credential.open,
    tokenStands: credential.tokenStands,
    userActive: credential.userActive,
    tenantActive: credential.tenantActive,
    consentSettled: credential.consentSettled,
    childContextStands: credential.childContextStands,
    consents: listOf(credential.consents, shared),
    passwordSettled: credential.passwordSettled,
    idleExpiresAt: deadline(credential.idleExpiresAt),
    absoluteExpiresAt: deadline(credential.absoluteExpiresAt),
    scopes: listOf(credential.scopes, String),
    held: listOf(credential.memberships, heldRole),
    makerHeld: listOf(credential.makerMemberships, heldRole),
    grants: listOf(
      credential.grants,
      ({ orgId, resourceType, resourceId, role, action, endsAt }) => ({
        orgId,
        resourceType,
        resourceId,
        role,
        action,
        ...periodOf({ endsAt }),
      }),
    ),
    impersonatorId: credential.impersonatorId,
    activeOrgId: credential.activeOrgId,
    service: credential.service,
    tiers: listOf(credential.tiers, (each) => ({ tier: each.tier, ...periodOf(each) })),
    tiersUnknown: credential.tiersUnknown,
    dependsOn: listOf(credential.dependsOn, String),
    hold: credential.hold,
    proofs: proofsOf(credential),
    watched: credential.watched,
    oauth: credential.clientId
      ? { clientId: shared(credential.clientId), audience: shared(credential.audience) }
      : undefined,
    address: "",
    loadedAt: now,
    reportedAt: 0,
  };
}

export function readTree(tree: TreeSnapshot): Tree {
  const orgs = linkOrgs(tree.orgs.map(({ id, parentId }) => ({ id: shared(id), parentId })));
  for (const { id, slug } of tree.orgs) {
    const node = orgs.get(id);
    if (node !== undefined) orgs.set(slug, node);
  }
  return {
    tenantSlug: tree.tenantSlug,
    orgs,
    roles: new Map(tree.roles.map(({ name, actions }) => [name, new Set(actions)])),
  };
}
