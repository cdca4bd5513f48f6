import { p } from "@mikro-orm/postgresql";

// Every column must name one of these three groups. A test fails for a column that does not.

/** The column says nothing about a person once the personal columns are erased. */
export const PLAIN = "plain";
/** The column is personal data. It is included in the person's export, and erased when the person is erased. */
export const PERSONAL = "personal";
/** The column holds a hashed or encrypted secret. It is never shown or exported, and is erased with its owner. */
export const SECRET = "secret";

export const primaryId = () => p.uuid().primary().groups(PLAIN);
export const reference = () => p.uuid().groups(PLAIN);
export const flag = () => p.boolean().groups(PLAIN);
export const time = () => p.datetime().groups(PLAIN);

/**
 * The ORM filter for a table whose rows each belong to one tenant. In a tenant's transaction, it limits every ORM query
 * to that tenant. This is the first layer of tenant isolation, and row-level security is the second.
 */
export const byTenant = {
  tenant: {
    name: "tenant",
    default: true,
    cond: ({ tenantId }: { tenantId?: string | null }) =>
      tenantId === undefined ? {} : { tenantId },
  },
};
