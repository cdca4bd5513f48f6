import { isDeepStrictEqual } from "node:util";
import { audit } from "../platform/audit/audit.ts";
import type { Call } from "../platform/call.ts";
import { acrossTenants, queryAcrossTenants } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { HOUR } from "../platform/settings.ts";
import { after } from "../platform/time.ts";
import { SsoConnection } from "../schema/tables/sso.ts";
import { discover } from "./oidc/oidc.ts";
import { fetchMetadata } from "./provider-settings.ts";

const REFRESH_EVERY = 4 * HOUR;

/** Setting the time is the claim, so each replica takes other connections. */
const CLAIM = `
  update sso_connections set refreshed_at = :now where id in (
    select id from sso_connections where enabled and refreshed_at <= :due and (oidc is not null or saml ->> 'metadataUrl' <> '')
    order by refreshed_at limit 20 for no key update skip locked)
  returning id`;

async function readAgain(
  call: Call,
  { issuer, oidc, saml }: SsoConnection,
): Promise<Partial<SsoConnection>> {
  try {
    const discovered = oidc && (await discover(call, issuer));
    const metadata = saml && (await fetchMetadata(call, saml.metadataUrl));
    if ((discovered?.issuer ?? metadata?.entityId) !== issuer)
      return {
        refreshFailure:
          "The provider now names another issuer. Save the connection to accept that.",
      };
    return {
      refreshFailure: "",
      ...(discovered && { oidc: { ...oidc, discovered } }),
      ...(metadata && { saml: { ...saml, ...metadata } }),
    };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { refreshFailure: error.message };
  }
}

export async function refreshMetadata(call: Call): Promise<void> {
  const { platform, now } = call;
  const claimed = await queryAcrossTenants<{ id: string }>(platform, "single sign-on", CLAIM, {
    now,
    due: after(now, -REFRESH_EVERY),
  });
  if (claimed.length === 0) return;
  const due = await acrossTenants(call, "single sign-on", ({ em }) =>
    em.find(SsoConnection, { id: claimed.map(({ id }) => id) }),
  );
  const read = await Promise.all(
    due.map(async (connection) => ({ connection, changes: await readAgain(call, connection) })),
  );
  for (const { connection, changes } of read) {
    const { id, revision, tenantId, saml } = connection;
    await acrossTenants(call, "single sign-on", async (tx) => {
      if ((await tx.em.nativeUpdate(SsoConnection, { id, revision }, { ...changes })) === 0) return;
      const target = ["sso_connection", id] as const;
      if (changes.refreshFailure && !connection.refreshFailure)
        await audit(tx, {
          tenantId,
          type: "sso_connection.refresh_failed",
          target,
          after: { why: changes.refreshFailure },
          alert: true,
        });
      if (changes.saml && !isDeepStrictEqual(changes.saml, saml))
        await audit(tx, {
          tenantId,
          type: "sso_connection.refreshed",
          target,
          after: { certificateCount: changes.saml.certificates.length },
        });
    });
  }
}
