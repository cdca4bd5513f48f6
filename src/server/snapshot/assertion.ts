import { SignJWT } from "jose";
import { NIL } from "uuid";
import { ACCESS_TOKEN } from "../../access/access-token.ts";
import {
  ACTIVE_ORG,
  ASSERTION_TYPE,
  type AssertionClaims,
  ROOT_ORG,
} from "../../access/assertion.ts";
import { credentialRefusal } from "../../access/credential-validity.ts";
import { isId } from "../../access/ids.ts";
import { type HeldRole, type OrgNode, rolesOn } from "../../access/inheritance.ts";
import { bestEntitlement, type Entitlement } from "../../access/tiers.ts";
import type { GetSnapshotRequest } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { loadPaths } from "../org/tree.ts";
import type { Call } from "../platform/call.ts";
import { inScope } from "../platform/database.ts";
import { currentSigningKey } from "../platform/signing-keys.ts";
import { after } from "../platform/time.ts";
import { Org } from "../schema/orgs.ts";
import type { CredentialRow } from "../session/credential-row.ts";

type Subject = CredentialRow & {
  readonly held: readonly HeldRole[];
  readonly tiers: readonly Entitlement[];
};

/** Signs the caller's context for one upstream. Empty if the credential or the org is no good. */
export async function signAssertion(
  call: Call,
  subject: Subject,
  request: GetSnapshotRequest,
): Promise<string> {
  const { settings } = call.platform;
  const now = call.now.getTime();
  if (credentialRefusal(subject, now) !== undefined) return "";
  const asked =
    request.assertionOrg === ACTIVE_ORG ? (subject.activeOrgId ?? NIL) : request.assertionOrg;
  const org = subject.tenantId === null ? undefined : await findNode(call, subject.tenantId, asked);
  if (asked !== "" && org === undefined) return "";

  const claims: AssertionClaims = {
    sub: subject.userId,
    sid: request.credentialId,
    tid: subject.tenantId ?? undefined,
    org: asked === "" ? undefined : org?.id,
    roles: org ? rolesOn(org, subject.held, now) : [],
    tier: bestEntitlement(subject.tiers, now)?.tier ?? "free",
    scope: subject.scopes.join(" ") || undefined,
    act: subject.impersonatorId
      ? { sub: subject.impersonatorId, ...(subject.parentSessionId !== null && { parent: true }) }
      : undefined,
  };
  const { id: kid, key } = await currentSigningKey(call);
  return new SignJWT({ ...claims })
    .setProtectedHeader({ alg: ACCESS_TOKEN.algorithm, typ: ASSERTION_TYPE, kid })
    .setIssuer(settings.publicUrl)
    .setAudience(request.audience)
    .setIssuedAt(call.now)
    .setExpirationTime(after(call.now, settings.assertionLifetime))
    .sign(key);
}

function findNode(call: Call, tenantId: string, slugOrId: string): Promise<OrgNode | undefined> {
  if (slugOrId === "" || slugOrId === ROOT_ORG)
    return Promise.resolve({ id: tenantId, parent: undefined });
  return inScope(
    { ...call, tenantId },
    { tenantId },
    async (tx) => {
      const id = isId(slugOrId)
        ? slugOrId
        : ((await tx.em.findOne(Org, { slug: slugOrId }))?.id ?? NIL);
      return (await loadPaths(tx, [id])).get(id);
    },
    { readOnly: true },
  );
}
