import { Migrator } from "@mikro-orm/migrations";
import { MikroORM } from "@mikro-orm/postgresql";
import { AuditDetail, AuditEvent } from "./audit.ts";
import { Change, ChangeFeed, Lease } from "./change-feed.ts";
import { OperatorToken, SigningKey } from "./installation.ts";
import { Foundation } from "./migrations/0001-foundation.ts";
import { Membership, Org, Role, Tenant, TenantUser } from "./orgs.ts";
import { RefreshToken, Session } from "./sessions.ts";
import { Password, User } from "./users.ts";

export const ENTITIES = [
  AuditDetail,
  AuditEvent,
  Change,
  ChangeFeed,
  Lease,
  Membership,
  OperatorToken,
  Org,
  Password,
  RefreshToken,
  Role,
  Session,
  SigningKey,
  Tenant,
  TenantUser,
  User,
];

/**
 * Migrations are written in SQL and entities only map the columns, because MikroORM cannot declare
 * grants, constraint triggers or foreign keys that share the tenant column.
 */
export const MIGRATIONS = [{ name: "0001-foundation", class: Foundation }];

/** How long a call may wait for a pooled connection before it is refused. */
const CONNECT_TIMEOUT_MS = 10_000;

export function openOrm(databaseUrl: string, poolSize: number): Promise<MikroORM> {
  return MikroORM.init({
    entities: ENTITIES,
    extensions: [Migrator],
    clientUrl: databaseUrl,
    // MikroORM drops the URL's query, which holds settings such as sslmode.
    driverOptions: { connectionString: databaseUrl, connectionTimeoutMillis: CONNECT_TIMEOUT_MS },
    pool: { max: poolSize },
    ensureDatabase: false,
    // Its messages quote SQL with the values filled in.
    logger: () => {},
    migrations: {
      migrationsList: MIGRATIONS,
      tableName: "migrations",
      snapshot: false,
      silent: true,
    },
  });
}
