import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import {
  acrossTenants,
  inScope,
  narrow,
  withRowsOf,
} from "../../../src/server/platform/db/transactions.ts";
import { Org } from "../../../src/server/schema/tables/orgs.ts";
import { usePostern } from "../../support/postern.ts";
import { download } from "../../support/privacy.ts";

const postern = await usePostern({ databasePoolSize: 2, allowPrivateAddresses: ["127.0.0.1"] });
const { orgs, users, sql } = postern;
await postern.signIn("owner@acme.example");
const stranger = await postern.signIn("owner@globex.example");

/** Runs SQL as the application's role, and rolls it back. */
async function asApp(tenantId, statement, parameters = []) {
  const client = await postern.owner.connect();
  try {
    await client.query("begin; set local role postern_app");
    if (tenantId)
      await client.query("select set_config('postern.tenant_id', $1, true)", [tenantId]);
    return await client.query(statement, parameters);
  } finally {
    await client.query("rollback");
    client.release();
  }
}

const TABLES = `
  select relname as name, relrowsecurity and relforcerowsecurity as forced,
    has_table_privilege('postern_app', c.oid, 'select') as readable,
    exists (select from pg_attribute where attrelid = c.oid and attname = 'tenant_id') as tenanted
  from pg_class c
  where relkind in ('r', 'p') and relnamespace = 'public'::regnamespace and relname <> 'migrations'`;
const tables = await sql(TABLES);
const names = (rows) => rows.map(({ name }) => name);

describe("the catalogue", () => {
  const unforced = async () => names((await sql(TABLES)).filter(({ forced }) => !forced));

  test("every table has forced row-level security", async () => {
    expect(await unforced()).toEqual([]);
  });

  test("that check catches a table without it", async () => {
    await sql("create table careless (tenant_id uuid)");
    await sql("alter table careless enable row level security");
    expect(await unforced()).toEqual(["careless"]);
    await sql("drop table careless");
  });

  test("no policy lets the planner read all of a tenant's rows to check one", async () => {
    expect(
      await sql(
        "select tablename from pg_policies where qual like '%EXISTS%' and qual not like '%OFFSET 0%'",
      ),
    ).toEqual([]);
  });

  test("neither the roles nor the owner can bypass it", async () => {
    const roles = await sql(
      "select rolname as name, rolsuper or rolbypassrls as bypasses from pg_roles where rolname like 'postern%' order by 1",
    );
    expect(roles).toEqual(
      ["postern", "postern_app", "postern_gate"].map((name) => ({ name, bypasses: false })),
    );
  });

  test("a foreign key between tenant tables includes the tenant, and is deferrable", async () => {
    const loose = await sql(`
      select conrelid::regclass::text as "from", confrelid::regclass::text as "to"
      from pg_constraint k
      join pg_attribute a on a.attrelid = conrelid and a.attname = 'tenant_id'
      join pg_attribute b on b.attrelid = confrelid and b.attname = 'tenant_id'
      where contype = 'f' group by 1, 2
      having not bool_or(a.attnum = any(conkey) and b.attnum = any(confkey) and condeferrable)`);
    expect(loose).toEqual([]);
  });
});

describe("raw SQL as the application's role", () => {
  test.each(names(tables.filter(({ readable }) => readable)))(
    "sees no %s without a tenant",
    async (name) => {
      expect((await asApp(null, `select from ${name}`)).rowCount).toBe(0);
    },
  );

  test.each(names(tables.filter(({ readable, tenanted }) => readable && tenanted)))(
    "sees all of its tenant's %s and nobody else's",
    async (name) => {
      const { rows } = await asApp(orgs.acme, `select tenant_id from ${name}`);
      expect(rows).toEqual(
        await sql(`select tenant_id from ${name} where tenant_id = $1`, [orgs.acme]),
      );
    },
  );

  test("sees only its own tenant and the users who joined it, without their secrets", async () => {
    expect((await asApp(orgs.globex, "select slug from tenants")).rows).toEqual([
      { slug: "globex" },
    ]);
    expect(
      (await asApp(orgs.globex, "select login from users where kind <> 'system'")).rows,
    ).toEqual([{ login: "owner@globex.example" }]);
    for (const table of ["passwords", "refresh_tokens"]) {
      expect((await asApp(orgs.globex, `select from ${table}`)).rowCount).toBe(0);
    }
  });

  test("changes no other tenant's rows, and no self-owned user", async () => {
    expect(
      (await asApp(orgs.acme, "update orgs set name = 'x' where id = $1", [orgs.paris])).rowCount,
    ).toBe(0);
    expect((await asApp(orgs.acme, "update users set state = 'suspended'")).rowCount).toBe(0);
  });

  test("cannot write a row into another tenant, or point one there", async () => {
    const addOrg =
      "insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at) values ($1, $2, $3, 'x', 'x', 'team', now())";
    await expect(asApp(orgs.acme, addOrg, [randomUUID(), orgs.globex, orgs.paris])).rejects.toThrow(
      "row-level security",
    );
    await expect(asApp(orgs.acme, addOrg, [randomUUID(), orgs.acme, orgs.paris])).rejects.toThrow(
      "foreign key",
    );
    await expect(
      asApp(orgs.acme, "update memberships set user_id = $1", [stranger.userId]),
    ).rejects.toThrow("foreign key");
  });

  test.each([
    "update audit_events set type = 'x'",
    "delete from audit_events",
    "update audit_details set content = '{}'",
    "select from signing_keys",
    "select from operator_tokens",
    "delete from changes",
    "delete from leases",
    "delete from staff",
    "delete from access_log",
    "update subscriptions set tier = 'enterprise'",
    "select data from pgboss.job",
  ])("may not %s", async (statement) => {
    await expect(asApp(orgs.acme, statement)).rejects.toThrow("permission denied");
  });
});

describe("a user's own rows", () => {
  const [ownerId, strangerId] = [users["owner@acme.example"], users["owner@globex.example"]];
  const selectAs = (userId, statement) =>
    postern.operate((call) =>
      inScope(call, { tenantId: null, userId }, ({ em }) => em.execute(statement)),
    );

  test("include the tenants that the user has joined, and nobody else who is in them", async () => {
    expect(await selectAs(ownerId, "select slug from tenants")).toEqual([{ slug: "acme" }]);
    expect(await selectAs(ownerId, "select user_id from tenant_users")).toEqual([
      { user_id: ownerId },
    ]);
    expect(await selectAs(ownerId, "select id from users where kind <> 'system'")).toEqual([
      { id: ownerId },
    ]);
  });

  test("include no privacy request or export of another user", async () => {
    await download(postern, stranger, await stranger.requestExport({}));
    for (const table of ["privacy_requests", "export_parts"]) {
      expect(await selectAs(strangerId, `select 1 from ${table}`), table).not.toEqual([]);
      expect(await selectAs(ownerId, `select 1 from ${table}`), table).toEqual([]);
    }
  });

  test("name the applications of no tenant that the user is not in", async () => {
    const application = { name: "Notes", url: postern.mailbox.url, holdsPersonalData: true };
    await stranger.createApplication(application);
    const ask = `select name from applications_holding('{${orgs.globex}}', null)`;
    expect([await selectAs(strangerId, ask), await selectAs(ownerId, ask)]).toEqual([
      [{ name: "Notes" }],
      [],
    ]);
  });

  test("are in a tenant's scope only inside withRowsOf", async () => {
    const count = async ({ em }) => (await em.execute("select 1 from passwords")).length;
    const counts = await postern.operate((call) =>
      inScope(call, { tenantId: orgs.globex }, async (tx) => [
        await count(tx),
        await withRowsOf(tx, strangerId, count),
        await count(tx),
      ]),
    );
    expect(counts).toEqual([0, 1, 0]);
  });
});

test("a cross-tenant transaction sees one tenant inside narrow, and all of them again after it", async () => {
  const slugs = async ({ em }) =>
    (await em.execute("select slug from tenants order by slug")).map(({ slug }) => slug);
  const [before, inside, after] = await postern.operate((call) =>
    acrossTenants(call, "operator", async (tx) => [
      await slugs(tx),
      await narrow(tx, { tenantId: orgs.globex }, slugs),
      await slugs(tx),
    ]),
  );
  expect(before).toEqual(expect.arrayContaining(["acme", "globex"]));
  expect([inside, after]).toEqual([["globex"], before]);
});

test("a pooled connection carries no tenant over, after a commit or a failure", async () => {
  const STATE = `select pg_backend_pid() as pid, current_user::text as role, current_tenant_id() as tenant, current_user_id() as "user"`;
  const scope = { tenantId: orgs.acme, userId: users["owner@acme.example"] };
  const used = new Set();
  const use = (fails) =>
    postern.operate((call) =>
      inScope(call, scope, async ({ em }) => {
        const [state] = await em.execute(STATE);
        expect(state).toMatchObject({ role: "postern_app", tenant: orgs.acme });
        used.add(state.pid);
        if (fails) await em.execute("select 1 / 0");
      }),
    );
  await Promise.all([use(false), expect(use(true)).rejects.toThrow("division by zero")]);

  const pool = await postern.server.platform.orm.em.getConnection().getNativeClient();
  const clients = [await pool.connect(), await pool.connect()];
  for (const client of clients) {
    const [state] = (await client.query(STATE)).rows;
    client.release();
    expect(used).toContain(state.pid);
    expect(state).toMatchObject({ role: "postern", tenant: null, user: null });
  }
});

test("queries filter by tenant even where PostgreSQL would not", async () => {
  await sql("create policy broken on orgs to postern_app using (true)");
  const [raw, filtered] = await postern.operate((call) =>
    inScope(call, { tenantId: orgs.globex }, async ({ em }) => [
      await em.execute("select slug from orgs"),
      await em.find(Org, {}, { orderBy: { slug: "asc" } }),
    ]),
  );
  await sql("drop policy broken on orgs");
  expect(raw).toContainEqual({ slug: "acme" });
  expect(filtered.map(({ slug }) => slug)).toEqual(["globex", "paris"]);
});
