import pg from "pg";
import { pino } from "pino";
import { afterAll } from "vitest";
import { settingsFrom } from "../../src/cli/server-settings.ts";
import { runAsOperator } from "../../src/server/platform/call.ts";
import { startServer } from "../../src/server/server.ts";
import { bearer, connectTo } from "./api.ts";
import { createDatabase } from "./database.ts";
import { CHEAP_HASHING, SECRETS } from "./secrets.ts";

export const ANY_PORT = { host: "127.0.0.1", port: 0 };

/** Stands still until a test moves it. */
function createClock() {
  let now = Math.floor(Date.now() / 1000) * 1000;
  return {
    now: () => now,
    advance(ms) {
      now += ms;
    },
  };
}

/** A server on a copy of the demo database, for one test file. Call it at the top of the file. */
export async function usePostern(settings = {}) {
  const databaseUrl = await createDatabase();
  const clock = createClock();
  const logLines = [];
  const log = pino({ level: "trace" }, { write: (line) => logLines.push(line) });
  const owner = new pg.Pool({ connectionString: databaseUrl, max: 4 });
  const stops = [() => owner.end()];
  afterAll(async () => {
    for (const stop of stops.reverse()) await stop();
  });

  async function startReplica(overrides = {}) {
    const server = await startServer({
      settings: settingsFrom({
        databaseUrl,
        masterKey: SECRETS.masterKey,
        ...CHEAP_HASHING,
        ...settings,
        ...overrides,
      }),
      apiListen: ANY_PORT,
      grpcListen: ANY_PORT,
      clock: () => new Date(clock.now()),
      log,
    });
    stops.push(server.stop);
    return { ...server, api: connectTo(server.apiUrl) };
  }

  const server = await startReplica();
  /** Runs as the database's owner, who sees every row. */
  const sql = async (text, parameters = []) => (await owner.query(text, parameters)).rows;
  const as = (token) => connectTo(server.apiUrl, bearer(token));
  const orgs = await sql("select slug, id from orgs");
  const users = await sql("select login, id from users");

  return {
    databaseUrl,
    clock,
    log,
    logLines,
    server,
    api: server.api,
    owner,
    sql,
    as,
    startReplica,
    /** The demo data's ids, by slug and by login. */
    orgs: Object.fromEntries(orgs.map(({ slug, id }) => [slug, id])),
    users: Object.fromEntries(users.map(({ login, id }) => [login, id])),
    onStop: (stop) => stops.push(stop),
    operate: (work) => runAsOperator(server.platform, work),

    /** A new session: its ids, its tokens, and every RPC called with it. */
    async signIn(login, request = {}) {
      const password = SECRETS.demoPassword;
      const { tokens, session } = await server.api.signIn({ login, password, ...request });
      return {
        ...as(tokens.accessToken),
        token: tokens.accessToken,
        refreshToken: tokens.refreshToken,
        sessionId: session.id,
        userId: session.userId,
        tenantId: session.tenantId,
      };
    },
  };
}
