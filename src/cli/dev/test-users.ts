import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { z } from "zod";
import { isSlug } from "../../access/ids.ts";
import { hashToken } from "../../access/secret-credential.ts";
import type { Listening } from "../../net/listen.ts";
import { listen } from "../../net/listen.ts";
import { createVerifiedUser } from "../../server/identity/accounts/create-user.ts";
import { hashPassword } from "../../server/identity/passwords/hashing.ts";
import { addMembership } from "../../server/org/permissions/memberships.ts";
import { joinTenant } from "../../server/org/permissions/tenant-users.ts";
import { addTenant } from "../../server/org/tree/add-tenant.ts";
import { addOrg } from "../../server/org/tree/edit-org.ts";
import type { Call } from "../../server/platform/call.ts";
import { runAsSystem } from "../../server/platform/call.ts";
import { lockInstallation } from "../../server/platform/db/locks.ts";
import { acrossTenants, narrow } from "../../server/platform/db/transactions.ts";
import { newId } from "../../server/platform/ids.ts";
import { isEmail } from "../../server/platform/login.ts";
import type { Platform } from "../../server/platform/platform.ts";
import type { Settings } from "../../server/platform/settings.ts";
import { DEFAULT_SETTINGS } from "../../server/platform/settings.ts";
import { Org, Role, Tenant } from "../../server/schema/tables/orgs.ts";
import type { TuningFlags } from "../tuning-options.ts";
import { LOOPBACK } from "./ports.ts";

// The listener behind `postern/testing` and `postern dev-user`. It makes verified users with any roles, so only `postern dev` has it.

const slug = z.string().refine(isSlug, "must be a slug: lower-case letters, digits and hyphens");

const RequestSchema = z.strictObject({
  tenant: slug,
  org: slug.optional(),
  roles: z.array(z.string()).max(100),
  email: z.string().refine(isEmail, "must be an email address"),
  name: z.string().max(300),
});

/** Tests sign in far more often than people do. */
export const TEST_TUNING: TuningFlags = {
  passwordMemoryMib: 8,
  passwordPasses: 1,
  passwordLanes: 1,
  rateLimits: Object.fromEntries(
    Object.keys(DEFAULT_SETTINGS.rateLimits).map((name) => [name, { count: 1e6, window: 60_000 }]),
  ) as Settings["rateLimits"],
};

async function addTestUser(
  call: Call,
  asked: z.infer<typeof RequestSchema>,
  password: string,
): Promise<{ orgId: string }> {
  const passwordHash = await hashPassword(call, password);
  return acrossTenants(call, "operator", async (tx) => {
    lockInstallation(tx, "init");
    const { id: userId } = await createVerifiedUser(tx, {
      email: asked.email,
      displayName: asked.name,
      passwordHash,
      invitedBy: "vendor",
    });
    const known = await tx.em.findOne(Tenant, { slug: asked.tenant });
    return narrow(tx, { tenantId: known?.id ?? newId() }, async (inTenant) => {
      const { em, tenantId } = inTenant;
      if (!known)
        await addTenant(inTenant, {
          slug: asked.tenant,
          name: asked.tenant,
          type: "account",
          ownerId: null,
          byVendor: true,
        });
      const { org: orgSlug } = asked;
      const { id: orgId } =
        orgSlug === undefined
          ? { id: tenantId }
          : ((await em.findOne(Org, { slug: orgSlug })) ??
            (await addOrg(inTenant, {
              parentId: tenantId,
              slug: orgSlug,
              name: orgSlug,
              type: "team",
            })));
      await joinTenant(inTenant, userId);
      const roles = (await em.find(Role, {})).map(({ name }) => name);
      for (const role of asked.roles) {
        if (!roles.includes(role))
          throw new Error(`There is no role ${role}. The roles are: ${roles.sort().join(", ")}.`);
        await addMembership(inTenant, null, { orgId, userId, role });
      }
      return { orgId };
    });
  });
}

/** Each request must carry `token`. The users get `password`. */
export function serveTestUsers(
  platform: Platform,
  token: string,
  password: string,
): Promise<Listening> {
  const server = createServer(async (request, response) => {
    try {
      if (hashToken(request.headers.authorization ?? "") !== hashToken(`Bearer ${token}`))
        throw new Error("The token is wrong.");
      const asked = RequestSchema.safeParse(await json(request));
      if (!asked.success) throw new Error(z.prettifyError(asked.error));
      response.end(
        JSON.stringify(
          await runAsSystem(platform, "operator", (call) =>
            addTestUser(call, asked.data, password),
          ),
        ),
      );
    } catch (error) {
      response.writeHead(400).end((error as Error).message);
    }
  });
  return listen(server, { host: LOOPBACK, port: 0 });
}
