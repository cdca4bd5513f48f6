import { type EntityManager, type EntityName, type FilterQuery, raw } from "@mikro-orm/postgresql";
import { NIL } from "uuid";
import type { Lock } from "../../../gen/postern/api/v1/options_pb.ts";
import type { Queries } from "../../schema/queries.ts";
import { Tenant } from "../../schema/tables/orgs.ts";
import type { TransactionSettings } from "../../schema/transaction.ts";
import { Transaction, TransactionContext } from "../../schema/transaction.ts";
import type { Call, Context, WithCaller } from "../call.ts";
import type { Rights } from "../caller.ts";
import { Refusal } from "../refusal.ts";
import { traced } from "../telemetry/tracing.ts";
import { explainConstraint } from "./constraints.ts";
import {
  CROSS_TENANT_ROLE,
  type CrossTenantReason,
  connectionRequestOf,
  crossTenantRoleFor,
  lockWaitOf,
  queryAcrossTenants,
  queryInScope,
  type RoleContext,
  type Scope,
  scopedTo,
  sqlToEnter,
  timeoutMsOf,
} from "./pools.ts";
import { LOCK_TIMEOUT_MS, withRetries } from "./retry.ts";

/**
 * The query methods that a transaction may use. MikroORM's unit of work is left out, so every write happens at once and
 * no row is tracked.
 */
export type Em = Pick<
  Queries,
  | `find${"" | "One" | "OneOrFail"}`
  | `native${"Update" | "Delete"}`
  | `insert${"" | "Many"}`
  | "count"
  | "exists"
  | "add"
  | "update"
  | "upsert"
  | "joins"
  | "execute"
  | `defer${"" | "Insert"}`
  | "map"
  | "getMetadata"
>;

/**
 * A call inside a transaction of any kind. The transaction holds one pooled connection, so code in it must not open
 * another connection, hash a password or call another system. This type leaves out the parts of the platform that do
 * those things.
 */
export interface Tx extends Context {
  readonly em: Em;
  readonly crossTenant: boolean;
}

/** Row-level security limits this transaction to the rows of one tenant. */
export interface TenantTx extends Tx {
  readonly crossTenant: false;
  readonly tenantId: string;
}

/** This transaction sees one user's own rows, and also the tenant's rows if there is a tenant. */
export interface UserTx extends Tx {
  readonly crossTenant: false;
  readonly tenantId: string | null;
  readonly userId: string;
}

/** This transaction sees every tenant. Use `narrow` for each part that is about one tenant. */
export interface CrossTenantTx extends Tx {
  readonly crossTenant: true;
}

export type SignedInTx = WithCaller<UserTx>;

/** A transaction in the caller's tenant, with the caller's effective permissions in that tenant. */
export type CallerTx = WithCaller<TenantTx> & { readonly rights: Rights };

/**
 * A transaction that took its lock on the tenant before it read the caller's rights, so a rule that is checked in the
 * transaction still holds at commit.
 */
export type LockedTx<L extends Lock = Lock> = CallerTx & { readonly lock: L };

type Scoped<C extends Context, S extends Scope> = Tx &
  Pick<C, "caller"> &
  Pick<S, keyof Scope & keyof S> & { readonly crossTenant: false };

function scoped<C extends Context, S extends Scope>(
  { platform, metadata, now, effects, caller }: C,
  { tenantId, userId }: S,
  em: EntityManager,
): Scoped<C, S> {
  em.setFilterParams("tenant", { tenantId });
  const tx = { platform, metadata, now, effects, caller, em, crossTenant: false, tenantId, userId };
  return tx as unknown as Scoped<C, S>;
}

export interface TransactionOptions {
  readonly readOnly?: boolean;
  /** The transaction starts by locking its tenant, so it first waits its turn in this process, without a connection. */
  readonly locksTenant?: boolean;
  /** The transaction is not run again if it fails, and it waits longer for a lock. This is for an import's writes. */
  readonly once?: boolean;
}

/**
 * Runs `work` in a transaction that sees only the rows of the scope's tenant and user. If the transaction finds a lock
 * taken or loses a race, `work` runs again in a new one, so it must change nothing outside the database.
 */
export function inScope<C extends Call, S extends Scope, T>(
  call: C,
  scope: S,
  work: (tx: Scoped<C, S>) => Promise<T>,
  options: TransactionOptions = {},
): Promise<T> {
  return transact(call, scopedTo(scope), options, (em) => work(scoped(call, scope, em)));
}

/** Like `inScope`, in a read-only transaction. */
export const readInScope: typeof inScope = (call, scope, work) =>
  inScope(call, scope, work, { readOnly: true });

/** Runs `work` in a transaction under the cross-tenant role, and records the reason for the call's log line. */
export function acrossTenants<C extends Call, T>(
  call: C,
  reason: CrossTenantReason,
  work: (tx: CrossTenantTx & Pick<C, "caller">) => Promise<T>,
): Promise<T> {
  call.effects.crossTenantReasons.add(reason);
  return transact(call, crossTenantRoleFor(reason), {}, (em) => {
    em.setFilterParams("tenant", {});
    return work({ ...call, em: em as Queries, crossTenant: true });
  });
}

/**
 * Switches an open transaction to a scope while `work` runs, and then runs the SQL in `back` to switch back. Nothing
 * else may use `tx` meanwhile.
 */
async function withScope<X extends Tx, S extends Scope, T>(
  tx: X,
  scope: S,
  back: string,
  work: (tx: Scoped<X, S>) => Promise<T>,
): Promise<T> {
  const outer = tx.em as Queries;
  outer.transaction.set(sqlToEnter(scopedTo(scope)));
  try {
    return await work(scoped(tx, scope, outer.fork({ keepTransactionContext: true })));
  } finally {
    outer.transaction.set(back);
  }
}

/** Runs part of a cross-tenant transaction under row-level security, within one scope. */
export function narrow<X extends CrossTenantTx, S extends Scope, T>(
  tx: X,
  scope: S,
  work: (tx: Scoped<X, S>) => Promise<T>,
): Promise<T> {
  const back = sqlToEnter({ ...scopedTo({ tenantId: null }), role: CROSS_TENANT_ROLE });
  return withScope(tx, scope, back, work);
}

/** Runs part of a tenant's transaction with one user's own rows visible too, as when the tenant emails that user. */
export function withRowsOf<T>(
  tx: TenantTx & Scope,
  userId: string,
  work: (tx: TenantTx) => Promise<T>,
): Promise<T> {
  return withScope(tx, { tenantId: tx.tenantId, userId }, sqlToEnter(scopedTo(tx)), work);
}

/**
 * Returns the id of the tenant that owns a matching row. For a request that names its tenant by a slug, an id or a
 * token, this is the only cross-tenant step.
 */
export async function findTenantOf<Row extends object>(
  call: Call,
  table: EntityName<Row>,
  where: FilterQuery<NoInfer<Row>>,
): Promise<string | undefined> {
  const column = Object.is(table, Tenant) ? "id" : "tenant_id";
  const query = call.platform.orm.em
    .fork()
    .qb(table)
    .select(raw(`${column} as id`))
    .where(where as never)
    .limit(1)
    .toRaw();
  return (await queryAcrossTenants<{ id: string }>(call, "find tenant", ":query", { query }))[0]
    ?.id;
}

/**
 * Finds the tenant that owns a matching row, and runs `work` in that tenant, with the caller's own rows visible too. If
 * no row matches, `work` runs in an empty tenant, so `work` must read the row again and refuse if it is missing.
 */
export async function inTenantOf<C extends Call, Row extends object, T>(
  call: C,
  table: EntityName<Row>,
  where: FilterQuery<NoInfer<Row>>,
  work: (tx: TenantTx & Pick<C, "caller">) => Promise<T>,
): Promise<T> {
  const tenantId = (await findTenantOf(call, table, where)) ?? NIL;
  return inScope(call, { tenantId, userId: call.caller?.userId }, work);
}

/** The lock timeout for a commit, and for an import. Both wait only for transactions that are about to end. */
const PATIENT_LOCK_TIMEOUT = "5s";

/** Notes a change to the whole tenant, which makes an import in progress give way. See imports/engine/import-transaction.ts. */
const INTERRUPT_IMPORTS =
  "insert into recent_changes (tenant_id, subject_id) values (:tenantId, :tenantId)";

function transact<T>(
  call: Call,
  context: RoleContext,
  { readOnly = false, locksTenant, once }: TransactionOptions,
  work: (em: EntityManager) => Promise<T>,
): Promise<T> {
  const { platform, metadata, effects } = call;
  const { settings, connectionShares } = platform;
  const timeout = timeoutMsOf(settings, { timeout: metadata.unattended ? "long" : undefined });
  // These timeouts are set for each transaction and not for each connection, because a pooler may share connections.
  const variables = {
    statement_timeout: `${timeout}`,
    lock_timeout: once ? PATIENT_LOCK_TIMEOUT : `${LOCK_TIMEOUT_MS}`,
    // A server that freezes or loses its network during a transaction must not keep holding locks that other servers
    // need.
    idle_in_transaction_session_timeout: "30s",
    ...context.variables,
  };
  const opening = sqlToEnter({ role: context.role, variables });
  const tenantId = context.variables["postern.tenant_id"] || call.caller?.tenantId;
  const request = {
    ...connectionRequestOf(metadata, context),
    serial: (locksTenant && tenantId) || undefined,
  };
  const [cookies, accessEntries] = [effects.cookies.length, effects.accessEntries.length];

  function attempt(): Promise<T> {
    effects.cookies.length = cookies;
    effects.accessEntries.length = accessEntries;
    return connectionShares.run(request, () =>
      traced(call, "transaction", () =>
        commitOrRefuse(call, { opening, readOnly, timeoutMs: timeout }, work),
      ),
    );
  }

  if (once) return attempt();
  // Only an import holds a row's lock for long, and a revocation does not wait for an import.
  const onRowLocked =
    metadata.revoking && tenantId
      ? () => queryInScope(call, { tenantId }, INTERRUPT_IMPORTS, { tenantId })
      : undefined;
  return withRetries({ ...metadata, waitMs: lockWaitOf(settings, metadata), onRowLocked }, attempt);
}

/**
 * Finds a row if the transaction wrote to the change feed. The feed's triggers count their rows in a PostgreSQL setting, so
 * no handler has to report what it changed. Such a commit waits its turn at the feed, so it gets a longer lock timeout.
 */
const CHANGED_ACCESS = `select set_config('lock_timeout', '${PATIENT_LOCK_TIMEOUT}', true) where current_setting('postern.changes', true) <> ''`;

async function commitOrRefuse<T>(
  { platform: { orm, mainPool }, effects }: Call,
  settings: TransactionSettings,
  work: (em: EntityManager) => Promise<T>,
): Promise<T> {
  const transaction = new Transaction(mainPool, settings);
  const em = orm.em.fork();
  em.setTransactionContext(new TransactionContext(transaction));
  async function commit(): Promise<void> {
    if (await transaction.commit(CHANGED_ACCESS)) effects.accessChanged = true;
  }
  try {
    const result = await work(em);
    await commit();
    return result;
  } catch (error) {
    if (error instanceof Refusal && error.options.commit) await commit();
    throw explainConstraint(error);
  } finally {
    await transaction.close();
  }
}
