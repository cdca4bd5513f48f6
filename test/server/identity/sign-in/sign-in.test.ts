import argon2 from "argon2";
import { expect, onTestFinished, test, vi } from "vitest";
import { outcome, refusal } from "../../../support/api.ts";
import { usePostern } from "../../../support/postern.ts";
import { SECRETS } from "../../../support/secrets.ts";

const postern = await usePostern();
const { api, orgs, users, sql } = postern;
const password = SECRETS.demoPassword;

test("a user with one tenant enters it, however the login is spelled", async () => {
  const user = await postern.signIn("  Analyst@ACME.example ");
  expect(await user.getCurrentSession({})).toMatchObject({
    session: { id: user.sessionId, tenantId: orgs.acme },
    user: { id: users["analyst@acme.example"], email: "analyst@acme.example", emailVerified: true },
  });
});

test("an unknown login and a wrong password get the same answer after the same work", async () => {
  const verify = vi.spyOn(argon2, "verify");
  onTestFinished(() => verify.mockRestore());
  const wrong = await refusal(api.signIn({ login: "owner@acme.example", password: "wrong" }));
  const unknown = await refusal(api.signIn({ login: "nobody@acme.example", password }));
  expect(wrong.reason).toBe("SIGN_IN_FAILED");
  expect(unknown).toEqual(wrong);

  const shape = ([hash]) =>
    hash.replace(/\$([^$]+)\$([^$]+)$/, (_, salt, tag) => `${salt.length} ${tag.length}`);
  const [real, decoy] = verify.mock.calls.map(shape);
  expect(decoy).toBe(real);
  expect(await sql("select from audit_events where type = 'sign_in.failed'")).toHaveLength(2);
});

test("a foreign tenant and one that does not exist are refused alike", async () => {
  const enter = (tenant) => refusal(api.signIn({ login: "owner@acme.example", password, tenant }));
  expect((await enter("globex")).reason).toBe("NOT_A_MEMBER");
  expect(await enter("nowhere")).toEqual(await enter("globex"));
});

test("a user with several tenants names one, or gets a session in none", async () => {
  const login = "floater@acme.example";
  await sql("insert into tenant_users (tenant_id, user_id, joined_at) values ($1, $2, now())", [
    orgs.globex,
    users[login],
  ]);
  const { session, tenants, tokens } = await api.signIn({ login, password });
  expect([session.tenantId, tenants.map(({ slug }) => slug)]).toEqual(["", ["acme", "globex"]]);
  const outside = postern.as(tokens.accessToken);
  expect(await outcome(outside.listOrgs({}))).toBe("TENANT_REQUIRED");
  expect(await outcome(outside.signOut({}))).toBe("OK");
  expect((await postern.signIn(login, { tenant: "Globex" })).tenantId).toBe(orgs.globex);
});

test("a suspension is told only to someone who knows the password", async () => {
  const login = "manager@acme.example";
  await sql("update users set state = 'suspended' where login = $1", [login]);
  expect(await outcome(api.signIn({ login, password: "wrong" }))).toBe("SIGN_IN_FAILED");
  expect(await outcome(api.signIn({ login, password }))).toBe("USER_INACTIVE");
});

test("quotes and placeholders in a login are only text", async () => {
  for (const login of ["' or true --", "\\'; select 1; --", "? ?? :login $1"]) {
    expect(await outcome(api.signIn({ login, password }))).toBe("SIGN_IN_FAILED");
  }
});
