import { type MikroORM, raw } from "@mikro-orm/postgresql";
import pg, { type Pool, type QueryResultRow } from "pg";
import { queryPool } from "../../schema/query-timeout.ts";
import { MINUTE, SECOND, type Settings } from "../settings.ts";
import { batched } from "./batched.ts";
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
  /** The ORM's pool, which calls and jobs share. */
  readonly mainPool: Pool;
  /** Decides who gets the next connection of the main pool. */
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

export const sqlToSet = (variables: RoleContext["variables"]): string =>
  Object.entries(variables)
    .map(([name, value]) => `set local ${name} = ${pg.escapeLiteral(value)}`)
    .join("; ");

export const sqlToEnter = ({ role, variables }: RoleContext): string =>
  `set local role ${role}; ${sqlToSet(variables)}`;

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

/** For a statement that serves many calls at once. It goes first, since revocations are among those calls. */
export const FOR_EVERYONE: ConnectionRequest = {
  party: "everyone",
  member: "",
  urgency: "revocation",
};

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
  const pool = platform[options.pool ?? "mainPool"];
  const timeout = timeoutMsOf(platform.settings, options);
  async function run(settings: string): Promise<Row[]> {
    // PostgreSQL runs statements that are sent together as one transaction, and returns one result for each.
    const text = `${sqlToEnter(context)}; set local statement_timeout = ${timeout}; ${settings} ${formatted}`;
    return (await queryPool(pool, timeout, text)).at(-1)?.rows ?? [];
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

/**
 * Looks an item up across tenants, in one statement with the items of concurrent calls. `sql` gets the items as the JSON
 * `:items`, each with its number `n`, and selects `number` and `found` for each item that it finds.
 */
export function lookUpAcrossTenants<Found>(
  { platform, effects }: Source & { readonly platform: { readonly lookUps: LookUps } },
  reason: CrossTenantReason,
  sql: string,
  item: object,
): Promise<Found | undefined> {
  async function lookUpAll(items: object[]): Promise<unknown[]> {
    const source = { platform, metadata: { share: FOR_EVERYONE, revoking: true } };
    const parameters = { items: JSON.stringify(items.map((each, n) => ({ ...each, n }))) };
    const rows = await runStatement<{ number: number; found: Found }>(
      source,
      crossTenantRoleFor(reason),
      sql,
      parameters,
      {},
    );
    const found = new Map(rows.map((row) => [row.number, row.found]));
    return items.map((_, n) => found.get(n));
  }
  effects?.crossTenantReasons.add(reason);
  const lookUp = platform.lookUps.get(sql) ?? batched(lookUpAll);
  platform.lookUps.set(sql, lookUp);
  return lookUp(item) as Promise<Found | undefined>;
}

/** The look-ups that concurrent calls share, by their SQL. */
export type LookUps = Map<string, (item: object) => Promise<unknown>>;
