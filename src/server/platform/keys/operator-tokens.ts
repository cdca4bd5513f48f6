import { isId } from "../../../access/ids.ts";
import { hashToken } from "../../../access/secret-credential.ts";
import { type OperatorKind, OperatorToken } from "../../schema/tables/installation.ts";
import { Invitation } from "../../schema/tables/invitations.ts";
import { audit, auditAll } from "../audit/audit.ts";
import { batched } from "../db/batched.ts";
import { FOR_LEASES, type Pools, queryAcrossTenants } from "../db/pools.ts";
import type { CrossTenantTx } from "../db/transactions.ts";
import { newId } from "../ids.ts";
import { orNotFound, Refusal } from "../refusal.ts";
import { newOpaqueToken } from "./opaque-tokens.ts";

/** Issues a token and returns it. Only the hash is stored, so the token cannot be shown again. */
export async function issueOperatorToken(
  tx: CrossTenantTx,
  kind: OperatorKind,
  token: string = newOpaqueToken(kind),
  management?: { scopes: string[]; systemUserId: string },
): Promise<string> {
  const id = newId();
  await tx.em.insert(OperatorToken, {
    id,
    kind,
    hash: hashToken(token),
    createdAt: tx.now,
    ...management,
  });
  await audit(tx, "operator_token.issued", id, { tenantId: null, after: management });
  return token;
}

export interface OperatorAuthenticator {
  /** Throws a Refusal unless the token is an operator token of the given kind. */
  authenticate(token: string, kind: string): Promise<void>;
  /** Whether the token was of this kind when it was last checked. This decides only a call's priority. */
  wasValid(token: string, kind: string): boolean;
}

/** A fleet of sidecars presents the same token many times a second, so concurrent calls share one query. */
export function createOperatorAuthenticator(platform: Pools): OperatorAuthenticator {
  const kindOf = batched(async (hashes: string[]) => {
    const sql = "select hash, kind from operator_tokens where hash in (:hashes)";
    const rows = await queryAcrossTenants<{ hash: string; kind: string }>(
      { platform },
      "authenticate",
      sql,
      { hashes: [...new Set(hashes)] },
      FOR_LEASES,
    );
    return hashes.map((hash) => rows.find((row) => row.hash === hash)?.kind);
  });
  const lastSeen = new Map<string, string>();

  async function authenticate(token: string, kind: string): Promise<void> {
    const hash = hashToken(token);
    const actual = await kindOf(hash);
    if (actual === undefined) lastSeen.delete(hash);
    else lastSeen.set(hash, actual);
    if (actual === kind) return;
    throw new Refusal("TOKEN_INVALID", {
      message: `This needs a ${kind} token of this installation. Ask the operator for one.`,
      cause: actual === undefined ? "the token is unknown" : `it is a ${actual} token`,
    });
  }

  return { authenticate, wasValid: (token, kind) => lastSeen.get(hashToken(token)) === kind };
}

/**
 * Deletes a token. A sidecar that used the token loses its lease, and then denies requests. The open invitations that a
 * management token sent are withdrawn, unless `keepInvitations` is set. Returns how many were withdrawn.
 */
export async function revokeOperatorToken(
  tx: CrossTenantTx,
  id: string,
  keepInvitations = false,
): Promise<number> {
  const { systemUserId } = orNotFound(
    isId(id) ? await tx.em.findOne(OperatorToken, id) : null,
    "token",
  );
  await tx.em.nativeDelete(OperatorToken, id);
  await audit(tx, "operator_token.revoked", id, { tenantId: null });
  if (!systemUserId || keepInvitations) return 0;
  const open = await tx.em.find(Invitation, { inviterId: systemUserId });
  await tx.em.nativeDelete(Invitation, { inviterId: systemUserId });
  await auditAll(
    tx,
    open.map(({ id, tenantId, orgId, role, email }) => ({
      tenantId,
      type: "invitation.withdrawn",
      targetId: id,
      before: { orgId, role, email },
    })),
  );
  return open.length;
}
