// What people do through the API while the checks go on. Each chore grants some access, uses it,
// takes it away, and tries it again at once.
import { setTimeout as sleep } from "node:timers/promises";
import argon2 from "argon2";
import { rpc } from "../../server/calls.ts";
import { SECRETS, sql } from "../../support.ts";
import { FIRST_TENANT, type Installation } from "../installation.ts";
import type { Caller } from "../population.ts";
import type { Send } from "./envoy-client.ts";
import type { Access, Call, History, Revocation } from "./history.ts";

/** The least that the server accepts. */
const HASH = { memoryMib: 7, passes: 1, lanes: 1 };
export const CHEAP_HASHES: NodeJS.ProcessEnv = {
  POSTERN_PASSWORD_MEMORY_MIB: String(HASH.memoryMib),
  POSTERN_PASSWORD_PASSES: String(HASH.passes),
  POSTERN_PASSWORD_LANES: String(HASH.lanes),
};
/** How long access is kept, so that it is cached and in use when it is taken away. */
const IN_USE_MS = 100;

const SERVICES: Partial<Record<Call, string>> = {
  SignIn: "identity.v1.IdentityService",
  Refresh: "session.v1.SessionService",
  SignOut: "session.v1.SessionService",
};

/**
 * Rejects if a call fails. That call may still take effect at any time, so each turn has a number,
 * and touches nothing that an earlier turn did.
 */
export type Chore = (turn: number) => Promise<void>;

interface Grant {
  readonly tokens: { readonly accessToken: string; readonly refreshToken: string };
}

async function givePasswords({ databaseUrl, tenantId }: Installation): Promise<void> {
  const hash = await argon2.hash(SECRETS.demoPassword, {
    memoryCost: HASH.memoryMib * 1024,
    timeCost: HASH.passes,
    parallelism: HASH.lanes,
  });
  await sql(
    databaseUrl,
    `insert into passwords (user_id, hash, version, changed_at)
      select id, '${hash}', id, date_trunc('milliseconds', now()) from users
      where managing_tenant_id = '${tenantId}'; analyze passwords`,
  );
}

export async function prepareChores(
  installation: Installation,
  callers: readonly Caller[],
  history: History,
  send: Send,
): Promise<Chore[]> {
  const { apiUrl, databaseUrl, tenantId, owner } = installation;
  const [editor, ...members] = callers;
  await givePasswords(installation);
  const pairs = async (query: string): Promise<Map<string, string>> => {
    const rows = await sql<{ key: string; value: string }>(databaseUrl, query);
    return new Map(rows.map(({ key, value }) => [key, value]));
  };
  const logins = await pairs("select id as key, login as value from users");
  const orgIds = await pairs(
    `select slug as key, id as value from orgs where tenant_id = '${tenantId}'`,
  );
  // The editor may write under the first of these and not under the second.
  const [inside, outside] = [orgIds.get("org-1"), orgIds.get("org-2")];
  const editorsRole = { orgId: inside, userId: editor.userId, role: "user" };
  await rpc(apiUrl, "org.v1.OrgService/AssignRole", editorsRole, owner.token);

  async function call<Reply>(name: Call, message: object, token?: string): Promise<Reply> {
    const began = performance.now();
    const record = (error?: Error): unknown =>
      history.calls.push({ call: name, error, began, ended: performance.now() });
    try {
      const method = `${SERVICES[name] ?? "org.v1.OrgService"}/${name}`;
      const reply = await rpc<Reply>(apiUrl, method, message, token);
      record();
      return reply;
    } catch (error) {
      record(error as Error);
      throw error;
    }
  }

  async function use(
    caller: Caller,
    method: Access["method"],
    endsBy: Revocation,
  ): Promise<Access> {
    const access = { caller, method, endsBy };
    history.accesses.push(access);
    await send(access);
    await sleep(IN_USE_MS);
    return access;
  }

  async function revoke(accesses: Access[], revoking: () => Promise<unknown>): Promise<void> {
    for (const access of accesses) access.revokingAt = performance.now();
    await revoking();
    for (const access of accesses) access.revokedAt = performance.now();
    await Promise.all(accesses.map(send));
  }

  async function signInAndOut(turn: number): Promise<void> {
    const member = members[turn % members.length];
    const login = { login: logins.get(member.userId), tenant: FIRST_TENANT };
    const first = await call<Grant>("SignIn", { ...login, password: SECRETS.demoPassword });
    const older = await use({ ...member, token: first.tokens.accessToken }, "GET", "sign-out");
    const { tokens } = await call<Grant>("Refresh", { refreshToken: first.tokens.refreshToken });
    const newer = await use({ ...member, token: tokens.accessToken }, "GET", "sign-out");
    await revoke([older, newer], () => call("SignOut", {}, tokens.accessToken));
  }

  async function assignAndRemove(turn: number): Promise<void> {
    // A member whose turn comes again gets another leaf.
    const { org } = members[Math.floor(turn / members.length)];
    const member = { ...members[turn % members.length], org };
    const role = { orgId: orgIds.get(org), userId: member.userId, role: "user" };
    await call("AssignRole", role, owner.token);
    const access = await use(member, "PUT", "role removed");
    await revoke([access], () => call("RemoveRole", role, owner.token));
  }

  async function editTree(turn: number): Promise<void> {
    const [slug, newSlug] = [`made-${turn}`, `renamed-${turn}`];
    const made = { parentId: inside, slug, name: "Made" };
    const orgId = (await call<{ org: { id: string } }>("CreateOrg", made, owner.token)).org.id;
    const bySlug = await use({ ...editor, org: slug }, "PUT", "org renamed");
    const renamed = { orgId, slug: newSlug, updateMask: "slug" };
    await revoke([bySlug], () => call("UpdateOrg", renamed, owner.token));
    const byNewSlug = await use({ ...editor, org: newSlug }, "PUT", "org moved");
    await revoke([byNewSlug], () => call("MoveOrg", { orgId, parentId: outside }, owner.token));
  }

  return [signInAndOut, assignAndRemove, editTree];
}
