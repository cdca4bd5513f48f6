import assert from "node:assert/strict";
import { decodeJwt } from "jose";
import { startKeycloak } from "../../test/support/vendors/keycloak.ts";
import { type Bench, SECRETS, sql } from "../support.ts";
import { post } from "./calls.ts";
import type { Contender } from "./contender.ts";
import { type Database, startCluster } from "./database.ts";
import { scatter } from "./population.ts";
import { familyOf } from "./processes.ts";

const REALM = {
  realm: "bench",
  // Like Postern, it counts failures, and takes each refresh token once.
  bruteForceProtected: true,
  revokeRefreshToken: true,
  passwordPolicy: "hashAlgorithm(argon2)",
  clients: [
    { clientId: "bench", publicClient: true, directAccessGrantsEnabled: true },
    { clientId: "service", secret: SECRETS.demoPassword, serviceAccountsEnabled: true },
  ],
};
const MODEL = "(select id from user_entity where username = 'model')";

/** Its refreshes take turns among the sessions that its sign-ins have opened. */
export interface Keycloak extends Contender {
  /** Throws unless every stored password of the realm has Postern's cost. */
  assertEqualCost(): Promise<void>;
}

/** Copies the model user's row in a table, with some columns changed. */
const copies = (table: string, key: string, changes: string, users: number): string => `
  insert into ${table} select copy.* from ${table} model, generate_series(0, ${users - 1}) n,
    jsonb_populate_record(model, jsonb_build_object(${changes})) copy
  where model.${key} = ${MODEL}; analyze ${table}`;

/** Keycloak on a PostgreSQL like Postern's, hashing at the cost of `hash`. Returns what starts it. */
export async function installKeycloak(
  bench: Bench,
  users: number,
  hash: string,
): Promise<() => Promise<Keycloak>> {
  const [memory, passes, lanes] = ["m", "t", "p"].map((name) =>
    String(new RegExp(`[$,]${name}=(\\d+)`).exec(hash)?.[1]),
  );
  const database = await startCluster(bench, "keycloak");
  const { host, pathname, username, password } = new URL(database.url);
  const env = {
    KC_DB_URL: `jdbc:postgresql://${host}${pathname}`,
    KC_DB_USERNAME: username,
    KC_DB_PASSWORD: password,
    KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: memory,
    KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: passes,
    KC_SPI_PASSWORD_HASHING__ARGON2__PARALLELISM: lanes,
    // Its launcher's 512 MB is too small for hashes of this size.
    JAVA_OPTS_KC_HEAP: "-Xms64m -Xmx2g",
  };

  const first = await startKeycloak({ database: "postgres", env });
  bench.cleanUp.add(first.stop);
  await first.importRealm(REALM);
  await first.admin("POST /realms/bench/users", {
    username: "model",
    enabled: true,
    email: "model@bench.example",
    emailVerified: true,
    firstName: "A",
    lastName: "User",
    credentials: [{ type: "password", value: SECRETS.demoPassword }],
  });
  await first.stop();
  const [id, email] = ["'user-' || n", "'user-' || n || '@bench.example'"];
  const names = `'id', ${id}, 'username', ${id}, 'email', ${email}, 'email_constraint', ${email}`;
  for (const statement of [
    copies("user_entity", "id", names, users),
    copies("credential", "user_id", `'id', ${id}, 'user_id', ${id}`, users),
    copies("user_role_mapping", "user_id", `'user_id', ${id}`, users),
    "vacuum analyze",
    "checkpoint",
  ])
    await sql(database.superuserUrl, statement);

  const options = { database: "postgres", env, password: first.password };
  return () => restart(bench, { database, options, users, cost: { memory, passes, lanes } });
}

interface Installed {
  readonly database: Database;
  readonly options: Parameters<typeof startKeycloak>[0];
  readonly users: number;
  readonly cost: Record<"memory" | "passes" | "lanes", string>;
}

/** This is the start that is timed, since the first made its tables. */
async function restart(
  bench: Bench,
  { database, options, users, cost }: Installed,
): Promise<Keycloak> {
  const { memory, passes, lanes } = cost;
  const start = performance.now();
  const keycloak = await startKeycloak(options);
  const secondsToReady = (performance.now() - start) / 1000;
  bench.cleanUp.add(keycloak.stop);

  const sessions: { userId: string; token: string }[] = [];
  async function grant(userId: string, fields: Record<string, string>): Promise<void> {
    const reply = await post<{ access_token: string; refresh_token: string }>(
      `${keycloak.url}/realms/bench/protocol/openid-connect/token`,
      { "content-type": "application/x-www-form-urlencoded" },
      new URLSearchParams({ client_id: "bench", ...fields }).toString(),
    );
    assert.equal(decodeJwt(reply.access_token).sub, userId);
    assert.ok(reply.refresh_token && reply.refresh_token !== fields.refresh_token);
    sessions.push({ userId, token: reply.refresh_token });
  }
  const next = scatter(users);

  return {
    database,
    pid: Number(familyOf(keycloak.launcherPid).at(-1)),
    secondsToReady,
    calls: {
      "sign-in"() {
        const username = `user-${next()}`;
        return grant(username, {
          grant_type: "password",
          username,
          password: SECRETS.demoPassword,
        });
      },
      refresh() {
        const session = sessions.shift();
        if (session === undefined) throw new Error("Keycloak has too few sessions to refresh.");
        return grant(session.userId, { grant_type: "refresh_token", refresh_token: session.token });
      },
      async "client credentials"() {
        const reply = await post<{ access_token: string }>(
          `${keycloak.url}/realms/bench/protocol/openid-connect/token`,
          {
            "content-type": "application/x-www-form-urlencoded",
            authorization: `Basic ${btoa(`service:${SECRETS.demoPassword}`)}`,
          },
          "grant_type=client_credentials",
        );
        assert.equal(decodeJwt(reply.access_token).azp, "service");
      },
    },
    async assertEqualCost() {
      const stored = await sql<{ cost: string }>(
        database.url,
        "select distinct credential_data as cost from credential where user_id like 'user-%'",
      );
      const expected = {
        algorithm: "argon2",
        hashIterations: Number(passes),
        additionalParameters: {
          type: ["id"],
          version: ["1.3"],
          hashLength: ["32"],
          memory: [memory],
          parallelism: [lanes],
        },
      };
      assert.deepEqual(
        stored.map(({ cost }) => JSON.parse(cost)),
        [expected],
      );
      console.log(`Keycloak's stored cost: ${stored[0].cost}`);
    },
  };
}
