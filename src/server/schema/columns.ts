import { p } from "@mikro-orm/postgresql";

// Every column names one of these as its group, and a test fails for one that does not.

/** Says nothing about a person once the personal columns are gone. */
export const PLAIN = "plain";
/** About a person: exported to them, and erased with them. */
export const PERSONAL = "personal";
/** A credential, hashed or encrypted: never shown or exported, and erased with its holder. */
export const SECRET = "secret";

export const primaryId = () => p.uuid().primary().groups(PLAIN);
export const reference = () => p.uuid().groups(PLAIN);
export const flag = () => p.boolean().groups(PLAIN);
export const time = () => p.datetime().groups(PLAIN);

/**
 * The first layer of isolation, for a table whose rows each belong to one tenant: in a tenant's
 * transaction every query is filtered by it. Row-level security is the second.
 */
export const byTenant = {
  tenant: {
    name: "tenant",
    default: true,
    cond: ({ tenantId }: { tenantId?: string | null }) =>
      tenantId === undefined ? {} : { tenantId },
  },
};
