import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { stringify } from "yaml";
import { MANAGEMENT_SCOPES } from "../../src/access/management-scopes.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { issueManagementToken } from "../../src/server/identity/accounts/management-tokens.ts";
import { applyConfig } from "../../src/server/installation/apply.ts";
import { readConfigFile } from "../../src/server/installation/config-file.ts";
import { acrossTenants } from "../../src/server/platform/db/transactions.ts";
import { bearer, connectTo } from "./api.ts";
import { useFolder } from "./folders.ts";
import { PASSWORD } from "./postern.ts";

export const LOGO = packageFile("examples/saas/logo.png");

/** The actions and roles of an invoicing product. */
export const INVOICING = {
  actions: { "invoice:read": "Read invoices", "invoice:approve": "Approve invoices" },
  roles: {
    accountant: { actions: ["invoice:read"] },
    approver: { actions: ["invoice:read", "invoice:approve"] },
    office_admin: {
      name: "Office administrator",
      actions: ["user:add", "user:edit", "user:remove"],
      assigns: ["accountant", "approver"],
    },
  },
};

/** What the vendor does to a test server. Call it at the top of the file. */
export function useVendor(postern) {
  const file = join(useFolder(), "postern.yaml");
  let customers = 0;

  /** Applies a file with these keys. The demo tenants' use of built-in roles is no obstacle, as in `postern dev`. */
  async function apply(keys, options = {}, env = {}) {
    await writeFile(file, stringify({ version: 1, ...keys }));
    const declared = await readConfigFile(file, env);
    return postern.operate((call) =>
      applyConfig(call, declared, { demoTenants: ["acme", "globex", "greenwood"], ...options }),
    );
  }

  /** Every RPC, called with a new management token. `in` gives the same with the Postern-Tenant header. */
  async function backEnd(scopes = MANAGEMENT_SCOPES, name = "Back end") {
    const token = await postern.operate((call) =>
      acrossTenants(call, "operator", (tx) => issueManagementToken(tx, { name, scopes })),
    );
    const inTenant = (tenant) =>
      connectTo(postern.server.apiUrl, { ...bearer(token), "postern-tenant": tenant });
    return { ...postern.as(token), token, in: inTenant };
  }

  /** Signs up through the newest invitation to an address, and signs in. */
  async function accept(email) {
    const { tenant } = await postern.api.signUpByInvitation({
      token: await postern.tokenFor(email),
      password: PASSWORD,
    });
    return postern.signIn(email, { password: PASSWORD, tenant: tenant.slug });
  }

  /** Onboards a customer, and returns its owner, signed in. */
  async function newCustomer(api) {
    customers += 1;
    const [slug, ownerEmail] = [`customer-${customers}`, `owner@customer-${customers}.example`];
    await api.createTenant({ slug, name: `Customer ${customers}`, externalId: slug, ownerEmail });
    return { ...(await accept(ownerEmail)), slug };
  }

  return { file, apply, backEnd, accept, newCustomer };
}
