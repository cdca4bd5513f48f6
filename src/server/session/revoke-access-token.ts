import type { RevokeAccessTokenRequest } from "../../gen/postern/session/v1/session_service_pb.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { verifyToken } from "./authenticate.ts";

const REVOKE = `
  insert into revoked_tokens (id, credential_id, expires_at) values (:tokenId, :credentialId, :expiresAt)
  on conflict do nothing returning id`;

export async function revokeAccessToken(
  call: Call,
  request: RevokeAccessTokenRequest,
): Promise<void> {
  const claims = await verifyToken(call, request.accessToken);
  if (claims instanceof Refusal && claims.reason === "TOKEN_EXPIRED") return;
  if (claims instanceof Refusal) throw claims;
  const { tokenId, credentialId } = claims;
  await acrossTenants(call, "authenticate", async (tx) => {
    const added = await tx.em.execute(REVOKE, {
      tokenId,
      credentialId,
      expiresAt: new Date(claims.expiresAt),
    });
    if (added.length === 0) return;
    await audit(tx, "access_token.revoked", tokenId, {
      tenantId: claims.tenantId || null,
      before: { credentialId },
    });
  });
}
