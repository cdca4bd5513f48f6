import type { EntityManager } from "@mikro-orm/postgresql";
import type { Queries } from "../../schema/queries.ts";
import { withPatience } from "../../schema/query-timeout.ts";
import type { Call, SignedInCall } from "../call.ts";
import { Refusal } from "../refusal.ts";
import { traced } from "../telemetry/tracing.ts";
import type { CrossTenantReason, Scope } from "./pools.ts";
import { APP_ROLE, CROSS_TENANT_ROLE, timeoutMsOf } from "./pools.ts";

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
 * A call inside a transaction. It holds one pooled connection, so it must not open another, hash a
 * password or call another system.
 */
export type Tx<C extends Call = Call> = C & { readonly em: Em };
export type SignedInTx = Tx<SignedInCall>;
export type TenantTx = SignedInTx & { readonly tenantId: string };

function queryTimeoutOf({ origin, platform: { settings } }: Call): number {
  return timeoutMsOf(settings, { timeout: origin.unattended ? "long" : undefined });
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
  reason: CrossTenantReason,
  work: (tx: Tx<C>) => Promise<T>,
): Promise<T> {
  call.effects.crossTenantReasons.add(reason);
  const variables = { ...timeoutsOf(call), application_name: `postern: ${reason}` };
  const em = call.platform.orm.em.fork({ session: { role: CROSS_TENANT_ROLE, variables } });
  em.setFilterParams("tenant", {});
  return transact(call, em, false, work);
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
      const result = await work({ ...call, em: em as Queries }).then(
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
