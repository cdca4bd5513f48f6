import { createPublicKey } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { createRemoteJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { startMailbox } from "../../src/cli/dev/mailbox.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { verifyAudit } from "../../src/server/compliance/audit-chain/verify.ts";
import { runAsSystem } from "../../src/server/platform/call.ts";
import { migrate } from "../../src/server/schema/migrate.ts";
import type { Server } from "../../src/server/server.ts";
import { bearer, connectTo, mask, outcome } from "../support/api.ts";
import { useApplication } from "../support/application.ts";
import { createDatabase, query } from "../support/database.ts";
import { answer, totpAt } from "../support/factors.ts";
import { PASSWORD } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";
import { migrationHashes, RELEASES, serveAt } from "./release.ts";

const READ = "GET /orgs/denver-is/artifacts";

/** The job queue goes by PostgreSQL's clock, which cannot be set back, so its times move instead. */
const MOVE_JOBS = `
  update pgboss.job set start_after = now(), created_on = now(), keep_until = now() + (keep_until - created_on)`;

test("this version has a dump", () => {
  const { version } = JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
  expect(readdirSync(RELEASES), "Run: node test/upgrade/make-release.ts").toContain(version);
});

describe.each(readdirSync(RELEASES))("a database of release %s", (version) => {
  const read = (name) => readFileSync(join(RELEASES, version, name));
  const held = JSON.parse(read("made-up-secrets.json"));
  const { masterKey, publicUrl, password } = held;
  const now = Date.parse(held.madeAt);
  const cleanUp = createCleanUp();
  const onStop = (stop) => cleanUp.add(async () => stop());
  let server: Server;
  let api: ReturnType<typeof connectTo>;
  let sidecar: Awaited<ReturnType<typeof useSidecar>>;
  let mailbox: Awaited<ReturnType<typeof startMailbox>>;

  beforeAll(async () => {
    const databaseUrl = await createDatabase({ empty: true });
    const dump = gunzipSync(read("dump.sql.gz")).toString();
    // These two lines are for psql.
    await query(databaseUrl, dump.replace(/^\\(un)?restrict .*$/gm, ""));
    await query(databaseUrl, MOVE_JOBS);
    await migrate(databaseUrl);

    mailbox = await startMailbox({ smtp: 0, page: 0 });
    cleanUp.add(mailbox.stop);
    server = await serveAt(now, { databaseUrl, masterKey, publicUrl, smtpUrl: mailbox.smtpUrl });
    cleanUp.add(server.stop);
    api = connectTo(server.apiUrl);
    sidecar = await useSidecar(
      { server, log: server.platform.log, clock: { now: () => now }, onStop },
      { token: held.sidecarToken },
    );
  });
  afterAll(() => cleanUp.run());

  const userOf = async (token, headers = {}) =>
    (await sidecar.check(READ, token, headers)).headers["x-postern-user"];

  test("none of its migrations has been edited or removed", async () => {
    expect(await migrationHashes(), "Add a migration instead.").toMatchObject(
      JSON.parse(read("migrations.json")),
    );
  });

  test("an access token, a cookie and an API key pass the server and the sidecar", async () => {
    const { accessToken, apiKey, cookie, analystId } = held;
    for (const headers of [bearer(accessToken), { cookie, origin: publicUrl }]) {
      const { session } = await connectTo(server.apiUrl, headers).getCurrentSession({});
      expect([session.userId, await userOf("", headers)]).toEqual([analystId, analystId]);
    }
    expect(await userOf(apiKey)).toBe(analystId);
    expect(await sidecar.outcome("POST /orgs/sf/artifacts", accessToken)).toBe("PERMISSION_DENIED");
    expect(await sidecar.outcome(READ, held.signedOutToken)).toBe("SESSION_ENDED");
  });

  test("a refresh token gives a token by the same signing key, and signing out ends it", async () => {
    const { accessToken } = (await api.refresh({ refreshToken: held.refreshToken })).tokens;
    expect(decodeProtectedHeader(accessToken)).toEqual(decodeProtectedHeader(held.accessToken));
    expect(await userOf(accessToken)).toBe(held.analystId);
    await connectTo(server.apiUrl, bearer(accessToken)).signOut({});
    expect(await sidecar.outcome(READ, accessToken)).toBe("SESSION_ENDED");
  });

  test("a password still needs its second factor, and TOTP and a backup code serve", async () => {
    async function signInWith(kind, value) {
      const { challenge } = await api.signIn({ login: "manager@acme.example", password });
      return sidecar.outcome(READ, (await answer(api, challenge, kind, value)).tokens.accessToken);
    }
    expect(await signInWith("totpCode", totpAt(held.totpSecret, now))).toBe("OK");
    expect(await signInWith("backupCode", held.backupCodes[0])).toBe("OK");
    expect(await outcome(signInWith("backupCode", held.backupCodes[0]))).toBe("PROOF_WRONG");
  });

  test("a passkey finishes the sign-in that it began", async () => {
    const { challengeId: id, response, userId } = held.passkey;
    expect((await answer(api, { id }, "passkeyResponse", response)).session.userId).toBe(userId);
  });

  test("a pupil signs in with their PIN", async () => {
    const { id, username, pin } = held.pupil;
    const { tokens } = await api.signInWithPin({ tenant: "greenwood", username, pin });
    expect((await sidecar.check("GET /me", tokens.accessToken)).headers["x-postern-user"]).toBe(id);
  });

  test("an OAuth client's secret and its three tokens work", async () => {
    const { clientId, secret, tokenPath, accessToken, refreshToken, idToken } = held.oauth;
    expect(await userOf(accessToken)).toBe(held.analystId);
    const keys = createRemoteJWKSet(new URL("/.well-known/jwks.json", server.apiUrl));
    const { payload } = await jwtVerify(idToken, keys, { currentDate: new Date(now) });
    expect(payload.sub).toBe(held.analystId);
    // The OAuth library reads the process's clock, and not the server's.
    const clock = vi.spyOn(Date, "now").mockReturnValue(now);
    const response = await fetch(new URL(tokenPath, server.apiUrl), {
      method: "POST",
      headers: { authorization: `Basic ${btoa(`${clientId}:${secret}`)}` },
      body: new URLSearchParams({ grant_type: "refresh_token", refresh_token: refreshToken }),
    });
    clock.mockRestore();
    await sidecar.leased();
    const renewed = await response.json();
    expect(renewed).toMatchObject({ token_type: "Bearer" });
    expect(await userOf(renewed.access_token)).toBe(held.analystId);
  });

  test("a webhook is signed with the secret that the application has", async () => {
    const { applicationId, secret } = held.webhook;
    const application = Object.assign(await useApplication({ onStop }), { secret });
    const owner = connectTo(server.apiUrl, bearer(held.ownerToken));
    await owner.updateApplication({ applicationId, url: application.url, ...mask("url") });
    const orgId = (await owner.getCurrentSession({})).session.tenantId;
    await owner.updateOrg({ orgId, name: "Renamed", ...mask("name") });
    await expect.poll(() => application.received.map(({ type }) => type)).toEqual(["org.updated"]);
  });

  test("the mail that was queued is sent, and its link resets the password", async () => {
    const login = "owner@globex.example";
    const mail = () => mailbox.messages.find(({ to, text }) => to === login && /#token/.test(text));
    await expect.poll(mail).toBeDefined();
    await api.resetPassword({ token: /#token=(\S+)/.exec(mail().text)[1], newPassword: PASSWORD });
    expect(await outcome(api.signIn({ login, password: PASSWORD }))).toBe("OK");
  });

  test("the audit chains, old events and new, agree with the kept checkpoints and key", async () => {
    const { checkpoints, publicKey } = held.audit;
    const pinnedKey = createPublicKey({ format: "jwk", key: publicKey });
    const result = await runAsSystem(server.platform, "operator", (call) =>
      verifyAudit(call, { kept: checkpoints, pinnedKey }),
    );
    expect(result).toMatchObject({ faults: [], keptCheckpoints: checkpoints.length });
    expect(result.keptCheckpoints).toBeGreaterThan(2);
  });
});
