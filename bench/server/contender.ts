import assert from "node:assert/strict";
import { type Bench, median, sql } from "../support.ts";
import { get, post, refresh, rpc, type SignedIn, signIn } from "./calls.ts";
import { type Database, startCluster } from "./database.ts";
import { person, populate, reissueRefreshTokens, scatter } from "./population.ts";
import { createServer } from "./serve.ts";

/** How many access tokens the reads take turns with. They are those of the latest refreshes, and so of scattered users. */
const TOKENS_IN_USE = 2000;

export interface Contender {
  readonly pid: number;
  readonly database: Database;
  readonly secondsToReady: number;
  /** Each call throws unless its reply is right. */
  readonly calls: Readonly<Record<string, () => Promise<unknown>>>;
}

export interface Installation {
  readonly users: number;
  readonly database: Database;
  readonly hash: string;
  readonly databaseMb: number;
  firstRefreshToken(n: number): string;
}

export async function install(bench: Bench, users: number): Promise<Installation> {
  const start = performance.now();
  const database = await startCluster(bench, `postgres-${users}`);
  const hash = await populate(database, users);
  const firstRefreshToken = await reissueRefreshTokens(database, users);
  console.log(`Added ${users} users in ${Math.round((performance.now() - start) / 1000)} s.`);
  const [{ size }] = await sql<{ size: string }>(
    database.url,
    "select pg_database_size(current_database()) as size",
  );
  return { users, database, hash, firstRefreshToken, databaseMb: Math.round(Number(size) / 1e6) };
}

/** Keeps the latest items that were added, and gives them out in turn. */
function ring<Item>(): { add(item: Item): void; next(): Item } {
  const items: Item[] = [];
  let [added, given] = [0, 0];
  return {
    add(item) {
      items[added++ % TOKENS_IN_USE] = item;
    },
    next: () => items[given++ % items.length],
  };
}

/** Registers a client that gets tokens for itself, and returns the headers of its requests. */
async function oauthClient(apiUrl: string): Promise<Record<string, string>> {
  const { accessToken } = await signIn(apiUrl, person(0));
  const account = { login: "bench", displayName: "Bench", role: "viewer" };
  const { user } = await rpc<{ user: { id: string } }>(
    apiUrl,
    "identity.v1.UserService/CreateServiceAccount",
    account,
    accessToken,
  );
  const settings = {
    name: "Bench",
    scopes: ["artifact:read"],
    audiences: ["urn:bench"],
    serviceAccountId: user.id,
  };
  const { client, secret } = await rpc<{ client: { id: string }; secret: string }>(
    apiUrl,
    "identity.v1.OAuthService/CreateClient",
    { settings },
    accessToken,
  );
  return {
    "content-type": "application/x-www-form-urlencoded",
    authorization: `Basic ${btoa(`${client.id}:${secret}`)}`,
  };
}

export async function servePostern(
  bench: Bench,
  { database, users, firstRefreshToken }: Installation,
  env: NodeJS.ProcessEnv = {},
): Promise<Contender> {
  // All the load comes from one address, which the token endpoint would otherwise limit to 100 grants a second.
  const server = await createServer(bench, database, {
    POSTERN_RATE_LIMITS: "oauth_token=10000000/1m",
    ...env,
  });
  const starts: number[] = [];
  while (starts.length < 3) starts.push(await server.stop().then(server.start));
  const { apiUrl } = server;
  const asClient = await oauthClient(apiUrl);
  const [nextToSignIn, nextToRefresh] = [scatter(users), scatter(users)];
  const rotated = new Map<number, string>();
  const [signedIn, granted] = [ring<SignedIn>(), ring<string>()];

  const calls = {
    healthz: () => get(`${apiUrl}/healthz`),
    "sign-in": () => signIn(apiUrl, person(users - 1 - nextToSignIn())),
    async refresh() {
      const n = nextToRefresh();
      const who = person(n);
      const next = await refresh(apiUrl, {
        ...who,
        refreshToken: rotated.get(n) ?? firstRefreshToken(n),
      });
      rotated.set(n, next.refreshToken);
      signedIn.add(next);
    },
    async GetCurrentSession() {
      const { accessToken, userId } = signedIn.next();
      const { user } = await rpc<{ user: { id: string } }>(
        apiUrl,
        "session.v1.SessionService/GetCurrentSession",
        {},
        accessToken,
      );
      assert.equal(user.id, userId);
    },
    async Check() {
      const { accessToken, teamId: orgId } = signedIn.next();
      const { allowed } = await rpc<{ allowed: boolean }>(
        apiUrl,
        "org.v1.AccessService/Check",
        { action: "artifact:read", orgId },
        accessToken,
      );
      assert.equal(allowed, true);
    },
    async "client credentials"() {
      const { access_token: token } = await post<{ access_token: string }>(
        `${apiUrl}/oauth/token`,
        asClient,
        "grant_type=client_credentials",
      );
      assert.match(token, /^postern_oauth_/);
      granted.add(token);
    },
    async introspection() {
      const { active } = await post<{ active: boolean }>(
        `${apiUrl}/oauth/introspect`,
        asClient,
        `token=${granted.next()}`,
      );
      assert.equal(active, true);
    },
  };
  return { database, pid: server.pid(), secondsToReady: median(starts), calls };
}
