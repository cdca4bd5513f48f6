import { expect, test } from "vitest";
import { startChild } from "../../src/cli/dev/child.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { maintainSigningKeys } from "../../src/server/platform/keys/key-rotation.ts";
import { bearer, connectTo } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";

const postern = await usePostern();
const { sql, clock } = postern;
const YEAR = 365 * 86_400_000;

/** Sets a process's clock a year ahead, in each way that JavaScript can read it. */
const A_YEAR_AHEAD = `
  const Real = Date;
  globalThis.Date = class extends Real {
    constructor(...given) { super(...(given.length > 0 ? given : [Real.now() + ${YEAR}])); }
    static now() { return Real.now() + ${YEAR}; }
    static [Symbol.hasInstance](value) { return value instanceof Real; }
  };
  Object.defineProperty(performance, "timeOrigin", { value: performance.timeOrigin + ${YEAR} });`;

test("a server whose clock is a year ahead stores the database's time, and rotates no key", async () => {
  const keys = await sql("select id, signs_from from signing_keys");
  const flags = ["--api-listen", "127.0.0.1:0", "--grpc-listen", "127.0.0.1:0"];
  const preload = `data:text/javascript,${encodeURIComponent(A_YEAR_AHEAD)}`;
  const server = startChild(
    process.execPath,
    ["--import", preload, packageFile("bin/postern.js"), "serve", ...flags],
    {
      name: "The server",
      env: {
        ...process.env,
        POSTERN_DATABASE_URL: postern.databaseUrl,
        POSTERN_MASTER_KEY: SECRETS.masterKey,
      },
    },
  );
  postern.onStop(server.stop);
  const [, apiUrl] = await server.waitFor(/"api":"([^"]+)"/);
  expect(await sql("select id, signs_from from signing_keys")).toEqual(keys);

  const { tokens } = await connectTo(apiUrl).signIn({
    login: "owner@acme.example",
    password: SECRETS.demoPassword,
  });
  const { org } = await connectTo(apiUrl, bearer(tokens.accessToken)).createOrg({
    slug: "dated",
    name: "Dated",
  });
  const [{ occurred_at: stored }] = await sql(
    "select occurred_at from audit_events where target_id = $1",
    [org.id],
  );
  const inId = Number.parseInt(org.id.replace("-", "").slice(0, 12), 16);
  for (const time of [stored.getTime(), inId])
    expect(Math.abs(time - Date.now())).toBeLessThan(YEAR / 365);
  await server.stop();
});

test("a key that is already dated in the future is brought back, so that rotation goes on", async () => {
  clock.advance(YEAR);
  await postern.operate(maintainSigningKeys);
  clock.advance(-YEAR);
  await postern.operate(maintainSigningKeys);
  const [{ latest }] = await sql("select max(signs_from) as latest from signing_keys");
  expect(latest.getTime() - clock.now()).toBe(5 * 60_000);
});
