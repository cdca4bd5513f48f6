import type { SignInRequest } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import type { Tenant as TenantMessage } from "../../gen/postern/org/v1/org_service_pb.ts";
import type { Session, Tokens } from "../../gen/postern/session/v1/session_service_pb.ts";
import { tenantMessage } from "../org/messages.ts";
import { audit } from "../platform/audit.ts";
import type { Call } from "../platform/call.ts";
import { acrossTenants, inScope, queryAcrossTenants } from "../platform/database.ts";
import { Refusal } from "../platform/refusal.ts";
import type { Tenant } from "../schema/orgs.ts";
import type { UserState } from "../schema/users.ts";
import { sessionMessage } from "../session/messages.ts";
import { openSession } from "../session/open-session.ts";
import { issueTokens } from "../session/tokens.ts";
import { normaliseLogin } from "./login.ts";
import { verifyPassword } from "./passwords.ts";

interface Account {
  readonly id: string;
  readonly state: UserState;
  readonly hash: string;
  readonly tenants: readonly Omit<Tenant, "createdAt">[];
}

/** One statement whether the login exists or not. */
const FIND_ACCOUNT = `
  select u.id, u.state, p.hash, (
    select coalesce(json_agg(t order by t.slug), '[]') from (
      select id, slug, name, state from tenant_users join tenants on id = tenant_id
      where user_id = u.id) t
  ) as tenants
  from users u join passwords p on p.user_id = u.id
  where u.login = :login and u.managing_tenant_id is null`;

export async function signIn(
  call: Call,
  request: SignInRequest,
): Promise<{ tokens: Tokens; session: Session; tenants: TenantMessage[] }> {
  const login = normaliseLogin(request.login);
  const slug = normaliseLogin(request.tenant);
  const [account] = await queryAcrossTenants<Account>(call.platform, "sign in", FIND_ACCOUNT, {
    login,
  });
  const tenant = account && tenantToEnter(account, slug);
  const tenantId = tenant?.id ?? null;

  if (!(await verifyPassword(call, account?.hash, request.password)) || account === undefined) {
    // The login is left out: people type their password into that field.
    await acrossTenants(call, "sign in", (tx) =>
      audit(tx, { tenantId, type: "sign_in.failed", target: ["user", account?.id ?? null] }),
    );
    throw new Refusal("SIGN_IN_FAILED");
  }
  if (account.state !== "active") throw new Refusal("USER_INACTIVE");
  if (slug !== "" && tenant === undefined) throw new Refusal("NOT_A_MEMBER");
  if (tenant?.state === "suspended") throw new Refusal("TENANT_SUSPENDED");

  const grant = await inScope(call, { tenantId, userId: account.id }, (tx) =>
    openSession(tx, account.id, tenantId),
  );
  return {
    tokens: await issueTokens(call, grant),
    session: sessionMessage(grant.session),
    tenants: account.tenants.map(tenantMessage),
  };
}

function tenantToEnter({ tenants }: Account, slug: string): Account["tenants"][number] | undefined {
  if (slug !== "") return tenants.find((tenant) => tenant.slug === slug);
  return tenants.length === 1 ? tenants[0] : undefined;
}
