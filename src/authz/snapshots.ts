import { type Timestamp, timestampMs } from "@bufbuild/protobuf/wkt";
import type { AccessTokenClaims } from "../access/access-token.ts";
import { type HeldRole, linkOrgs, type OrgNode } from "../access/inheritance.ts";
import type { RoleActions } from "../access/roles.ts";
import type { SessionFacts } from "../access/session-validity.ts";
import type {
  SessionSnapshot,
  TreeSnapshot,
} from "../gen/postern/snapshot/v1/snapshot_service_pb.ts";

/** A verified credential, with its session and its user's roles in the session's tenant. */
export interface Principal extends SessionFacts {
  readonly sessionId: string;
  readonly userId: string;
  /** Empty for a session in no tenant. */
  readonly tenantId: string;
  readonly keyId: string;
  readonly credentialExpiresAt: number;
  readonly held: readonly HeldRole[];
  readonly loadedAt: number;
  /** When this session's activity was last queued for the server. */
  reportedAt: number;
}

export interface Tree {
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

export function readPrincipal(
  claims: AccessTokenClaims,
  session: SessionSnapshot | undefined,
  now: number,
): Principal {
  return {
    sessionId: claims.sessionId,
    userId: session?.userId ?? "",
    tenantId: session?.tenantId ?? "",
    keyId: claims.keyId,
    credentialExpiresAt: claims.expiresAt,
    open: session?.open ?? false,
    userActive: session?.userActive ?? false,
    tenantActive: session?.tenantActive ?? false,
    idleExpiresAt: deadline(session?.idleExpiresAt),
    absoluteExpiresAt: deadline(session?.absoluteExpiresAt),
    held: session?.memberships.map(({ orgId, role }) => ({ orgId, role })) ?? [],
    loadedAt: now,
    reportedAt: 0,
  };
}

export function readTree(tree: TreeSnapshot): Tree {
  const orgs = linkOrgs(tree.orgs);
  for (const { id, slug } of tree.orgs) {
    const node = orgs.get(id);
    if (node !== undefined) orgs.set(slug, node);
  }
  return { orgs, roles: new Map(tree.roles.map(({ name, actions }) => [name, new Set(actions)])) };
}
