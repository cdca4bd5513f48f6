import { isId } from "../../access/ids.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Call, SignedInCall } from "../platform/call.ts";
import { acrossTenants, type Tx } from "../platform/db/transactions.ts";
import { SecurityPolicy } from "../schema/tables/factors.ts";
import { Session } from "../schema/tables/sessions.ts";
import { endSessions } from "./end-sessions.ts";
import { holdCredentials } from "./user-lock.ts";

export interface Sighting {
  readonly credentialId: string;
  readonly address: string;
  /** What was asked for and is not in the session's tenant: ids of orgs or users, or a tenant's slug. */
  readonly outside: readonly string[];
}

/** A tenant that the user also belongs to is no stranger: they may just have an old tab open. */
const STRANGE_TENANT = `
  select from (
    select tenant_id as id from orgs where id = any(:ids::uuid[])
    union all select managing_tenant_id from users where id = any(:ids::uuid[]) and managing_tenant_id is not null
    union all select id from tenants where slug in (:outside)) named
  where not exists (select from tenant_users where tenant_id = named.id and user_id = :userId) limit 1`;

export function hasJumped({ platform }: Call, country: string, address: string): boolean {
  return (platform.places.locate(address)?.country ?? country) !== country;
}

async function namesStranger(
  { em }: Tx,
  userId: string,
  outside: readonly string[],
): Promise<boolean> {
  if (outside.length === 0) return false;
  return (
    (await em.execute(STRANGE_TENANT, { ids: `{${outside.filter(isId)}}`, outside, userId }))
      .length > 0
  );
}

export async function noteNotFound(call: SignedInCall, ids: readonly string[]): Promise<void> {
  await noteSighting(call, { credentialId: call.caller.credentialId, address: "", outside: ids });
}

/** Answers a jump of country, or an attempt on another tenant, as the session's tenant wants. */
export async function noteSighting(
  call: Call,
  { credentialId: id, address, outside }: Sighting,
): Promise<void> {
  const country = call.platform.places.locate(address)?.country;
  if (country === undefined && outside.length === 0) return;
  await acrossTenants(call, "authenticate", async (tx) => {
    const { em } = tx;
    const session = await em.findOne(Session, { id, endedAt: null, impersonatorId: null });
    if (!session?.tenantId) return;
    const { userId, tenantId, familyId, country: before } = session;
    const jumped = country !== undefined && before !== "" && country !== before;
    const anomalous = jumped || (await namesStranger(tx, userId, outside));
    if (anomalous) await holdCredentials(tx, userId);
    if (country !== undefined && country !== before)
      await em.nativeUpdate(Session, id, { country });
    const response =
      (anomalous && (await em.findOne(SecurityPolicy, tenantId))?.onAnomaly) || "nothing";
    if (response === "nothing") return;

    // Whoever has this session may also have those that it was switched to.
    const family = { userId, familyId };
    const affected =
      response === "sign_out"
        ? await endSessions(tx, family, "anomaly")
        : await em.nativeUpdate(
            Session,
            {
              ...family,
              endedAt: null,
              $or: [{ restriction: null }, { restriction: { $nin: ["step_up", response] } }],
            },
            { restriction: response },
          );
    if (affected === 0) return;
    await audit(tx, {
      tenantId,
      type: jumped ? "anomaly.country_jump" : "anomaly.other_tenant",
      target: ["user", userId],
      actor: { userId, credentialId: id },
      ...(jumped && { before: { country: before } }),
      after: { response, ...(jumped && { country }) },
      alert: true,
    });
  });
}
