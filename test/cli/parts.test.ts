import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { POSTERN, post, run, start } from "../support/cli.ts";
import { createDatabase, query } from "../support/database.ts";
import { SECRETS } from "../support/secrets.ts";
import { checkClient, DEMO_ROUTES } from "../support/sidecar.ts";

const env = {
  DATABASE_URL: await createDatabase({ empty: true }),
  POSTERN_MASTER_KEY: SECRETS.masterKey,
  POSTERN_API_LISTEN: "127.0.0.1:0",
  POSTERN_GRPC_LISTEN: "127.0.0.1:0",
};
const postern = (args, more = {}) =>
  run([...POSTERN, ...args.split(" ")], { env: { ...env, ...more } });
const failure = (text) => ({ status: 1, stderr: expect.stringContaining(text) });
const INIT = "init --tenant initech --owner Pat@Initech.example --json";

test("serve says what it lacks", async () => {
  expect(await postern("serve", { DATABASE_URL: "" })).toMatchObject(failure("Set DATABASE_URL"));
  expect(await postern("serve", { POSTERN_MASTER_KEY: "short" })).toMatchObject(
    failure("Set POSTERN_MASTER_KEY"),
  );
  expect(await postern("serve --lease 5")).toMatchObject(failure("Give a duration from 1s to 1m"));
  expect(await postern("serve")).toMatchObject(failure("Run: postern migrate"));
});

test("migrate, init, serve and authz run as separate parts, with no demo data", async () => {
  expect((await postern("migrate")).stdout).toContain("Applied 0001-foundation");
  expect((await postern("migrate")).stdout).toBe("Already up to date.\n");
  expect(await postern(`${INIT} --owner-password short`)).toMatchObject(
    failure("must be 12 to 256 characters"),
  );
  const { ownerPassword, sidecarToken, tenantId } = JSON.parse((await postern(INIT)).stdout);
  expect(await postern(INIT)).toMatchObject(failure("already has a tenant"));
  expect(await query(env.DATABASE_URL, "select login from users where kind = 'person'")).toEqual([
    { login: "pat@initech.example" },
  ]);

  const [{ hash }] = await query(env.DATABASE_URL, "select hash from passwords");
  expect(hash).toMatch(/^\$argon2id\$v=19\$m=65536,t=3,p=4\$/);

  const server = start([...POSTERN, "serve"], { env });
  const { api, grpc } = await server.ready();
  const authz = [
    ...POSTERN,
    "authz",
    "--server",
    grpc,
    "--routes",
    DEMO_ROUTES,
    "--listen",
    "127.0.0.1:0",
  ];
  expect(await run([...authz, "--token", "wrong"])).toMatchObject(
    failure("refused the sidecar token"),
  );
  const sidecar = start([...authz, "--token", sidecarToken]);
  const client = checkClient((await sidecar.ready()).authz);

  const credentials = { login: "pat@initech.example", password: ownerPassword };
  const { accessToken } = (await post(api, "identity.v1.IdentityService/SignIn", credentials)).json
    .tokens;
  expect((await client.check("POST /orgs/initech/billing", accessToken)).headers).toMatchObject({
    "x-postern-tenant": tenantId,
    "x-postern-roles": "account_admin",
  });
  client.close();
  expect([await sidecar.interrupt(), await server.interrupt()]).toEqual([0, 0]);
});

test("only the command line makes staff", async () => {
  expect(await postern("staff add nobody@initech.example")).toMatchObject(
    failure("No verified account"),
  );
  expect((await postern("staff add PAT@initech.example")).status).toBe(0);
  expect(JSON.parse((await postern("staff list")).stdout).login).toBe("pat@initech.example");
  await postern("staff remove pat@initech.example");
  expect(await query(env.DATABASE_URL, "select from staff")).toEqual([]);
});

test("signing keys are rotated and withdrawn on command", async () => {
  const [{ id }] = await query(env.DATABASE_URL, "select id from signing_keys");
  expect((await postern("signing-keys rotate")).stdout).toContain("Published");
  expect((await postern(`signing-keys withdraw ${id}`)).status).toBe(0);
  const { stdout } = await postern("signing-keys list");
  expect(stdout.trim().split("\n")).toHaveLength(2);
  expect(stdout).not.toContain(id);
});

test("serve refuses a master key that is not the database's", async () => {
  const other = { POSTERN_MASTER_KEY: randomBytes(32).toString("base64") };
  expect(await postern("serve", other)).toMatchObject(failure("The master key does not open"));
});
