import { type MikroORM, raw } from "@mikro-orm/postgresql";
import pg, { type Pool, type QueryResult, type QueryResultRow } from "pg";
import { withQueryTimeout } from "../../schema/query-timeout.ts";
import { MINUTE, SECOND, type Settings } from "../settings.ts";
import type { ConnectionRequest, ConnectionShares } from "./connection-shares.ts";
import { LOCK_TIMEOUT_MS, withRetries } from "./retry.ts";

/** Row-level security limits this role to one tenant and one user. */
export const APP_ROLE = "postern_app";
/** This role's policies let it see the rows of every tenant. */
export const CROSS_TENANT_ROLE = "postern_gate";

/**
 * Operator token look-ups, lease renewals, feed reads and the barrier share the lease pool. Each of them runs only one
 * statement at a time, so a few connections are enough.
 */
export const LEASE_CONNECTIONS = 3;
export const SNAPSHOT_CONNECTIONS = 4;

/** All of a server's sidecars can be waiting for one statement, so a dead connection must be given up quickly. */
const SHORT_TIMEOUT = 5 * SECOND;
/** One statement of a job may write a whole district, or delete a whole tenant. */
const LONG_TIMEOUT = 15 * MINUTE;

/** The connection pools for PostgreSQL. Other code queries them through the functions in this folder. */
export interface Pools {
  readonly settings: Settings;
  readonly orm: MikroORM;
  /** Decides who gets the next connection of the ORM's pool. */
  readonly connectionShares: ConnectionShares;
  /** A separate pool, so that neither slow calls nor snapshot loads can make sidecars lose their leases. */
  readonly leasePool: Pool;
  /** A separate pool, so that slow calls and sidecars' snapshot loads cannot use up each other's connections. */
  readonly snapshotPool: Pool;
}

/** Every reason for which the server uses the cross-tenant role. docs/security.md explains each one. */
export type CrossTenantReason =
  | "authenticate"
  | "find tenant"
  | "installation"
  | "account"
  | "personal data"
  | "audit chain"
  | "staff"
  | "operator"
  | "sidecar"
  | "background";

export interface StatementOptions {
  /** Without this option, the statement uses the pool that ordinary calls share. */
  readonly pool?: "leasePool" | "snapshotPool";
  /** Without this option, the statement may take as long as `--query-timeout` allows. */
  readonly timeout?: "short" | "long" | undefined;
}

export const FOR_LEASES: StatementOptions = { pool: "leasePool", timeout: "short" };
export const FOR_SNAPSHOTS: StatementOptions = { pool: "snapshotPool", timeout: "short" };

export function timeoutMsOf({ queryTimeout }: Settings, { timeout }: StatementOptions): number {
  if (timeout === "short") return Math.min(queryTimeout, SHORT_TIMEOUT);
  return timeout === "long" ? Math.max(queryTimeout, LONG_TIMEOUT) : queryTimeout;
}

/** A database role and the settings that its policies read. Both last until the transaction ends. */
export interface RoleContext {
  readonly role: string;
  readonly variables: Readonly<Record<string, string>>;
}

/** The tenant and the user whose rows a query can see. Row-level security hides all other rows. */
export interface Scope {
  readonly tenantId: string | null;
  readonly userId?: string | undefined;
}

export const scopedTo = ({ tenantId, userId }: Scope): RoleContext => ({
  role: APP_ROLE,
  variables: { "postern.tenant_id": tenantId ?? "", "postern.user_id": userId ?? "" },
});

/** Selects the cross-tenant role. The reason appears as the application name in `pg_stat_activity`. */
export const crossTenantRoleFor = (reason: CrossTenantReason): RoleContext => ({
  role: CROSS_TENANT_ROLE,
  variables: { application_name: `postern: ${reason}` },
});

export function sqlToEnter({ role, variables }: RoleContext): string {
  const settings = Object.entries(variables).map(
    ([name, value]) => `set local ${name} = ${pg.escapeLiteral(value)}`,
  );
  return [`set local role ${role}`, ...settings].join("; ");
}

/** What the pools need to know of a call. */
export interface CallTraits {
  readonly requestId?: string;
  /** Whose share of the server the call uses. Background work has none. */
  readonly share?: Pick<ConnectionRequest, "party" | "member"> | undefined;
  /** True if the call's purpose is to take access away, and its credential is genuine. */
  readonly revoking?: boolean | undefined;
  /** True if no client is waiting for the call, so its queries get a longer timeout. */
  readonly unattended?: boolean;
  /** Aborted when the caller goes away. */
  readonly signal?: AbortSignal;
}

/** How long a call keeps trying while a lock is taken. */
const LOCK_WAIT = 10 * SECOND;

export const lockWaitOf = (settings: Settings, { unattended }: CallTraits): number =>
  unattended ? LONG_TIMEOUT : Math.min(LOCK_WAIT, settings.queryTimeout);

/** Background work is shared out by its tenant. Under the cross-tenant role, each run has a share of its own. */
export function connectionRequestOf(
  { share, revoking, unattended, requestId }: CallTraits,
  { variables }: RoleContext,
): ConnectionRequest {
  const urgency = unattended ? "background" : revoking ? "revocation" : "call";
  if (share) return { party: share.party, member: share.member, urgency };
  return { party: variables["postern.tenant_id"] ?? requestId ?? "", member: "", urgency };
}

/** Who runs a statement: a call, or just the platform for work that belongs to no single call. */
interface Source {
  readonly platform: Pools;
  readonly now?: Date;
  readonly metadata?: CallTraits | undefined;
  readonly effects?: { readonly crossTenantReasons: Set<CrossTenantReason> };
}

async function runStatement<Row extends QueryResultRow>(
  { platform, now, metadata = {} }: Source,
  context: RoleContext,
  sql: string,
  parameters: object,
  options: StatementOptions,
): Promise<Row[]> {
  const { em } = platform.orm;
  const query = raw(sql, { now, ...parameters });
  const formatted = em.getPlatform().formatQuery(query.sql, query.params);
  const pool: Pool = options.pool
    ? platform[options.pool]
    : await em.getConnection().getNativeClient();
  const timeout = timeoutMsOf(platform.settings, options);
  async function run(settings: string): Promise<Row[]> {
    // PostgreSQL runs statements that are sent together as one transaction, and returns one result for each.
    const text = `${sqlToEnter(context)}; set local statement_timeout = ${timeout}; ${settings} ${formatted}`;
    const results = await withQueryTimeout(timeout, () => pool.query(text));
    return (results as unknown as QueryResult<Row>[]).at(-1)?.rows ?? [];
  }
  if (options.pool) return run("");
  return withRetries({ ...metadata, waitMs: lockWaitOf(platform.settings, metadata) }, () =>
    platform.connectionShares.run(connectionRequestOf(metadata, context), () =>
      run(`set local lock_timeout = ${LOCK_TIMEOUT_MS};`),
    ),
  );
}

/**
 * Runs one statement within a scope, and commits it in the same round trip. Parameters are written
 * `:name`, and `:now` is the call's time. The statement must not change access, since nothing waits for the sidecars.
 */
export function queryInScope<Row extends QueryResultRow>(
  source: Source,
  scope: Scope,
  sql: string,
  parameters: object = {},
): Promise<Row[]> {
  return runStatement(source, scopedTo(scope), sql, parameters, {});
}

/** Like `queryInScope`, but the statement sees the rows of every tenant. */
export function queryAcrossTenants<Row extends QueryResultRow>(
  source: Source,
  reason: CrossTenantReason,
  sql: string,
  parameters: object = {},
  options: StatementOptions = {},
): Promise<Row[]> {
  source.effects?.crossTenantReasons.add(reason);
  return runStatement(source, crossTenantRoleFor(reason), sql, parameters, options);
}

/** Runs a statement for the sidecars that reads the change feed's single row. */
export async function queryFeed<Row extends QueryResultRow>(
  source: Source,
  sql: string,
  parameters: object,
  options: StatementOptions,
): Promise<Row> {
  const [row] = await queryAcrossTenants<Row>(source, "sidecar", sql, parameters, options);
  if (!row?.epoch) throw new Error("The change feed has no head.");
  return row;
}
