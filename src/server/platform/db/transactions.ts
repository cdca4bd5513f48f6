import type { EntityManager, EntityName, FilterQuery } from "@mikro-orm/postgresql";
import { raw } from "@mikro-orm/postgresql";
import { NIL } from "uuid";
import type { Lock } from "../../../gen/postern/api/v1/options_pb.ts";
import type { Queries } from "../../schema/queries.ts";
import { withQueryTimeout } from "../../schema/query-timeout.ts";
import { Tenant } from "../../schema/tables/orgs.ts";
import type { Call, Context, WithCaller } from "../call.ts";
import type { Rights } from "../caller.ts";
import { Refusal } from "../refusal.ts";
import { traced } from "../telemetry/tracing.ts";
import type { CrossTenantReason, RoleContext, Scope } from "./pools.ts";
import {
  CROSS_TENANT_ROLE,
  crossingFor,
  queryAcrossTenants,
  scopedTo,
  sqlToEnter,
  timeoutMsOf,
} from "./pools.ts";

/** Every write happens at once, and no row is tracked. The methods of MikroORM's unit of work are left out. */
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
  | "map"
  | "getMetadata"
>;

/**
 * A call inside a transaction of any kind. It holds one pooled connection, so it must not open another,
 * hash a password or call another system. Its type leaves out everything that could.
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

/** This transaction reaches one user's own rows, and those of the tenant if there is one. */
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

/** The caller's tenant, with the caller's rights in it. */
export type CallerTx = WithCaller<TenantTx> & { readonly rights: Rights };

/** The tenant was locked before the rights were read, so a rule that is checked now still holds at commit. */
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

/** Runs `work` in a transaction that reaches only the rows of the scope's tenant and user. */
export function inScope<C extends Call, S extends Scope, T>(
  call: C,
  scope: S,
  work: (tx: Scoped<C, S>) => Promise<T>,
  { readOnly = false }: { readOnly?: boolean } = {},
): Promise<T> {
  return transact(call, scopedTo(scope), readOnly, (em) => work(scoped(call, scope, em)));
}

export function acrossTenants<C extends Call, T>(
  call: C,
  reason: CrossTenantReason,
  work: (tx: CrossTenantTx & Pick<C, "caller">) => Promise<T>,
): Promise<T> {
  call.effects.crossTenantReasons.add(reason);
  return transact(call, crossingFor(reason), false, (em) => {
    em.setFilterParams("tenant", {});
    return work({ ...call, em: em as Queries, crossTenant: true });
  });
}

/** Changes the role for part of an open transaction, and changes it back. Nothing else may use `tx` meanwhile. */
async function withScope<X extends Tx, S extends Scope, T>(
  tx: X,
  scope: S,
  back: string,
  work: (tx: Scoped<X, S>) => Promise<T>,
): Promise<T> {
  await tx.em.execute(sqlToEnter(scopedTo(scope)));
  const em = (tx.em as Queries).fork({ keepTransactionContext: true });
  const result = await work(scoped(tx, scope, em)).catch(async (error: unknown) => {
    // Any other error may have aborted the transaction, which then runs no more statements.
    if (error instanceof Refusal && error.options.commit) await tx.em.execute(back);
    throw error;
  });
  await tx.em.execute(back);
  return result;
}

/** Runs part of a cross-tenant transaction under row-level security, within one scope. */
export function narrow<X extends CrossTenantTx, S extends Scope, T>(
  tx: X,
  scope: S,
  work: (tx: Scoped<X, S>) => Promise<T>,
): Promise<T> {
  return withScope(
    tx,
    scope,
    sqlToEnter({ ...scopedTo({ tenantId: null }), role: CROSS_TENANT_ROLE }),
    work,
  );
}

/** Runs part of a tenant's transaction with one user's own rows in reach too, as when the tenant writes to that user. */
export function withRowsOf<T>(
  tx: TenantTx & Scope,
  userId: string,
  work: (tx: TenantTx) => Promise<T>,
): Promise<T> {
  return withScope(tx, { tenantId: tx.tenantId, userId }, sqlToEnter(scopedTo(tx)), work);
}

/** The only cross-tenant step of a request that names its tenant by a slug, an id or a token. */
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
 * Finds the tenant that has a row, and runs `work` there, with the caller's own rows in reach.
 * If no tenant has the row, `work` runs in an empty tenant, so it must read the row again and refuse.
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

function transact<T>(
  call: Call,
  { role, variables }: RoleContext,
  readOnly: boolean,
  work: (em: EntityManager) => Promise<T>,
): Promise<T> {
  const { orm, settings } = call.platform;
  const timeout = timeoutMsOf(settings, { timeout: call.metadata.unattended ? "long" : undefined });
  // These are set for each transaction and not for each connection, which a pooler may share.
  const timeouts = {
    statement_timeout: `${timeout}`,
    // A server that freezes or is cut off in a transaction must not keep its locks from the other servers.
    idle_in_transaction_session_timeout: "30s",
  };
  const fork = orm.em.fork({ session: { role, variables: { ...timeouts, ...variables } } });
  return traced(call, "transaction", () =>
    withQueryTimeout(timeout, () => commitOrRefuse(call, fork, readOnly, work)),
  );
}

async function commitOrRefuse<T>(
  call: Call,
  fork: EntityManager,
  readOnly: boolean,
  work: (em: EntityManager) => Promise<T>,
): Promise<T> {
  const outcome = await fork.transactional(
    async (em) => {
      const result = await work(em).then(
        (value) => ({ value }),
        (error: unknown) => {
          if (error instanceof Refusal && error.options.commit) return error;
          throw error;
        },
      );
      if (!readOnly && (await changedAccess(em))) call.effects.accessChanged = true;
      return result;
    },
    { readOnly },
  );
  if (outcome instanceof Refusal) throw outcome;
  return outcome.value;
}

/** The feed's triggers count their rows in a setting, so no handler has to say what it changed. */
async function changedAccess(em: EntityManager): Promise<boolean> {
  const rows = await em.execute("select 1 where current_setting('postern.changes', true) <> ''");
  return rows.length > 0;
}
