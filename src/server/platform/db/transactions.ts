import { type EntityManager, raw } from "@mikro-orm/postgresql";
import type { Pool, QueryResult, QueryResultRow } from "pg";
import { withPatience } from "../../schema/query-timeout.ts";
import type { Call, SignedInCall } from "../call.ts";
import type { Platform } from "../platform.ts";
import { Refusal } from "../refusal.ts";
import { MINUTE, SECOND } from "../settings.ts";
import { traced } from "../telemetry/tracing.ts";

/** Whose rows a transaction can reach. PostgreSQL hides all others. */
export interface Scope {
  readonly tenantId: string | null;
  readonly userId?: string;
}

/**
 * A call inside a transaction. It holds one pooled connection, so it must not open another, hash a
 * password or call another system.
 */
export type Tx<C extends Call = Call> = C & { readonly em: EntityManager };
export type SignedInTx = Tx<SignedInCall>;
export type TenantTx = SignedInTx & { readonly tenantId: string };

/** Every reason for which the server looks past a single tenant. */
export type GateReason =
  | "authenticate"
  | "sign in"
  | "own account"
  | "guardian"
  | "privacy"
  | "oauth"
  | "single sign-on"
  | "consent"
  | "webhooks"
  | "audit chain"
  | "retention"
  | "breaches"
  | "roster sync"
  | "anomaly"
  | "mail"
  | "staff"
  | "entitlements"
  | "access log"
  | "snapshot"
  | "lease"
  | "signing keys"
  | "operator"
  | "housekeeping";

// Sidecars are served on connections that no other work can use up. The reason picks the pool.

/** Token look-ups, renewals, reads of the feed and the barrier each run one statement at a time. */
export const LEASE_CONNECTIONS = 3;
export const SNAPSHOT_CONNECTIONS = 4;

/** A whole fleet waits behind one such statement, so a connection that died silently must be given up soon. */
const SIDECAR_QUERY_TIMEOUT = 5 * SECOND;

export type Pools = Pick<Platform, "orm" | "settings" | "leasePool" | "snapshotPool">;

const APP_ROLE = "postern_app";
export const GATE_ROLE = "postern_gate";
/** One statement of a job may write a whole district, or delete a whole tenant. */
const JOB_QUERY_TIMEOUT = 15 * MINUTE;

function queryTimeoutOf({ origin, platform: { settings } }: Call): number {
  return Math.max(settings.queryTimeout, origin.unattended ? JOB_QUERY_TIMEOUT : 0);
}

/** Set for each transaction and not each connection, which a pooler may share. */
const timeoutsOf = (call: Call): Record<string, string> => ({
  statement_timeout: `${queryTimeoutOf(call)}`,
  // A server that freezes or is cut off in a transaction must not keep its locks from the others.
  idle_in_transaction_session_timeout: "30s",
});

export function inScope<C extends Call, T>(
  call: C,
  scope: Scope,
  work: (tx: Tx<C>) => Promise<T>,
  { readOnly = false }: { readOnly?: boolean } = {},
): Promise<T> {
  const variables = {
    ...timeoutsOf(call),
    "postern.tenant_id": scope.tenantId ?? "",
    "postern.user_id": scope.userId ?? "",
  };
  const em = call.platform.orm.em.fork({ session: { role: APP_ROLE, variables } });
  em.setFilterParams("tenant", { tenantId: scope.tenantId });
  return transact(call, em, readOnly, work);
}

/** A transaction that reaches the caller's tenant, and only that. */
export function inCallersTenant<T>(
  call: SignedInCall,
  work: (tx: TenantTx) => Promise<T>,
  mode: { readOnly?: boolean } = {},
): Promise<T> {
  const { tenantId } = call.caller;
  if (tenantId === null) throw new Refusal("TENANT_REQUIRED");
  return inScope({ ...call, tenantId }, { tenantId }, work, mode);
}

/** The gate: a transaction that sees every tenant. PostgreSQL's activity view shows the reason. */
export function acrossTenants<C extends Call, T>(
  call: C,
  reason: GateReason,
  work: (tx: Tx<C>) => Promise<T>,
): Promise<T> {
  const variables = { ...timeoutsOf(call), application_name: `postern: ${reason}` };
  const em = call.platform.orm.em.fork({ session: { role: GATE_ROLE, variables } });
  em.setFilterParams("tenant", {});
  return transact(call, em, false, work);
}

/**
 * The gate for one statement that changes no access, committed in one round trip. The statement
 * reads from a single database snapshot. Parameters are written `:name`.
 */
export async function queryAcrossTenants<Row extends QueryResultRow>(
  { orm, settings, leasePool, snapshotPool }: Pools,
  reason: GateReason,
  sql: string,
  parameters: Record<string, unknown> = {},
): Promise<Row[]> {
  const query = raw(sql, parameters);
  const formatted = orm.em.getPlatform().formatQuery(query.sql, query.params);
  const reserved = reason === "lease" ? leasePool : reason === "snapshot" && snapshotPool;
  const pool: Pool = reserved || (await orm.em.getConnection().getNativeClient());
  const timeout = reserved
    ? Math.min(settings.queryTimeout, SIDECAR_QUERY_TIMEOUT)
    : Math.max(settings.queryTimeout, reason === "retention" ? JOB_QUERY_TIMEOUT : 0);
  // Statements sent together are one transaction, and answer with one result each.
  const results = (await withPatience(timeout, () =>
    pool.query(
      `set local role ${GATE_ROLE}; set local application_name = 'postern: ${reason}'; set local statement_timeout = ${timeout}; ${formatted}`,
    ),
  )) as unknown as QueryResult<Row>[];
  return results.at(-1)?.rows ?? [];
}

function transact<C extends Call, T>(
  call: C,
  fork: EntityManager,
  readOnly: boolean,
  work: (tx: Tx<C>) => Promise<T>,
): Promise<T> {
  return traced(call, "transaction", () =>
    withPatience(queryTimeoutOf(call), () => commitOrRefuse(call, fork, readOnly, work)),
  );
}

async function commitOrRefuse<C extends Call, T>(
  call: C,
  fork: EntityManager,
  readOnly: boolean,
  work: (tx: Tx<C>) => Promise<T>,
): Promise<T> {
  const outcome = await fork.transactional(
    async (em) => {
      const result = await work({ ...call, em }).then(
        (value) => ({ value }),
        (error: unknown) => {
          if (error instanceof Refusal && error.options.commit) return error;
          throw error;
        },
      );
      if (!readOnly && (await flushChangesAccess(em))) call.effects.accessChanged = true;
      return result;
    },
    { readOnly },
  );
  if (outcome instanceof Refusal) throw outcome;
  return outcome.value;
}

/** The feed's triggers count their rows in a setting, so no handler has to say what it changed. */
async function flushChangesAccess(em: EntityManager): Promise<boolean> {
  await em.flush();
  const rows = await em.execute("select 1 where current_setting('postern.changes', true) <> ''");
  return rows.length > 0;
}
