import { v7 as newId } from "uuid";
import { isId } from "../../../access/ids.ts";
import { hashToken } from "../../../access/secret-credential.ts";
import { type OperatorKind, OperatorToken } from "../../schema/tables/installation.ts";
import { audit } from "../audit/audit.ts";
import type { Call } from "../call.ts";
import { batched } from "../db/batched.ts";
import { queryAcrossTenants, type Tx } from "../db/transactions.ts";
import { notFound, Refusal } from "../refusal.ts";
import { newOpaqueToken } from "./opaque-tokens.ts";

/** Needs the gate. The token is returned once, and only its hash is kept. */
export async function issueOperatorToken(
  tx: Tx,
  kind: OperatorKind,
  token: string = newOpaqueToken(kind),
): Promise<string> {
  const id = newId();
  await tx.em.insert(OperatorToken, { id, kind, hash: hashToken(token), createdAt: tx.now });
  await audit(tx, {
    tenantId: null,
    type: "operator_token.issued",
    target: ["operator_token", id],
  });
  return token;
}

const kindOfToken = batched(async (platform, hashes: string[]) => {
  const sql = "select hash, kind from operator_tokens where hash in (:hashes)";
  const rows = await queryAcrossTenants<{ hash: string; kind: string }>(platform, "lease", sql, {
    hashes: [...new Set(hashes)],
  });
  return hashes.map((hash) => rows.find((row) => row.hash === hash)?.kind);
});

export async function authenticateOperator(call: Call, token: string, kind: string): Promise<void> {
  if ((await kindOfToken(call.platform, hashToken(token))) !== kind) {
    throw new Refusal("TOKEN_INVALID", {
      message: `This needs a ${kind} token of this installation. Ask the operator for one.`,
    });
  }
}

/** Needs the gate. A sidecar that used the token loses its lease, and then denies. */
export async function revokeOperatorToken(tx: Tx, id: string): Promise<void> {
  if (!isId(id) || (await tx.em.nativeDelete(OperatorToken, id)) === 0) throw notFound("token");
  await audit(tx, {
    tenantId: null,
    type: "operator_token.revoked",
    target: ["operator_token", id],
  });
}
