import { randomBytes, randomUUID } from "node:crypto";
import { timestampMs } from "@bufbuild/protobuf/wkt";
import { describe, expect, test } from "vitest";
import { hashToken } from "../../../src/access/secret-credential.ts";
import { DAY, MINUTE, SECOND } from "../../../src/server/platform/settings.ts";
import { clearRefreshSuccessors } from "../../../src/server/session/refresh.ts";
import { outcome } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();
const replica = await postern.startReplica();
const { api, clock } = postern;
const signIn = () => postern.signIn("analyst@acme.example");
const refresh = ({ refreshToken }) => api.refresh({ refreshToken });

test("a refresh gives new tokens for the same session", async () => {
  const user = await signIn();
  const { tokens } = await refresh(user);
  expect(tokens.refreshToken).not.toBe(user.refreshToken);
  expect((await postern.as(tokens.accessToken).getCurrentSession({})).session.id).toBe(
    user.sessionId,
  );
});

test("20 parallel refreshes on two replicas give one successor and sign nobody out", async () => {
  const { refreshToken } = await signIn();
  const replies = await Promise.all(
    Array.from({ length: 20 }, (_, i) => (i % 2 ? api : replica.api).refresh({ refreshToken })),
  );
  expect(new Set(replies.map(({ tokens }) => tokens.refreshToken)).size).toBe(1);
  expect(await outcome(refresh(replies[0].tokens))).toBe("OK");
});

test("a repeat after 10 seconds ends the session, and that is kept and audited", async () => {
  const user = await signIn();
  const { tokens } = await refresh(user);
  clock.advance(10 * SECOND);
  expect((await refresh(user)).tokens.refreshToken).toBe(tokens.refreshToken);
  clock.advance(1);
  expect(await outcome(refresh(user))).toBe("REFRESH_TOKEN_REUSED");
  expect(await outcome(refresh(tokens))).toBe("SESSION_ENDED");
  expect(await outcome(user.getCurrentSession({}))).toBe("SESSION_ENDED");

  const owner = await postern.signIn("owner@acme.example");
  const { events } = await owner.listAuditEvents({
    type: "session.ended",
    targetId: user.sessionId,
  });
  expect(events).toMatchObject([{ after: { reason: "refresh_token_reused" } }]);
});

describe("a late repeat", () => {
  const attempt = ({ refreshToken }, attemptId, to = api) =>
    to.refresh({ refreshToken, attemptId });
  const theftMails = async () =>
    (await postern.sql("select from mails where template = 'refresh_token_reused'")).length;

  test("with the same attempt id gets the same successor at any replica, and no mail", async () => {
    const [user, id, mails] = [await signIn(), randomUUID(), await theftMails()];
    const { tokens } = await attempt(user, id);
    for (const wait of [12 * SECOND, 2 * DAY]) {
      clock.advance(wait);
      const again = await attempt(user, id, replica.api);
      expect(again.tokens.refreshToken).toBe(tokens.refreshToken);
      expect(await outcome(postern.as(again.tokens.accessToken).getCurrentSession({}))).toBe("OK");
    }
    expect(await outcome(refresh(tokens))).toBe("OK");
    expect(await theftMails()).toBe(mails);
  });

  const [one, other] = [randomUUID(), randomUUID()];
  test.each([
    ["another attempt id", one, other],
    ["no attempt id", one, ""],
    ["an attempt id that the first try lacked", "", one],
    ["no attempt id either time", "", ""],
  ])("with %s is reuse", async (_, first, second) => {
    const [user, mails] = [await signIn(), await theftMails()];
    const { tokens } = await attempt(user, first);
    clock.advance(12 * SECOND);
    expect(await outcome(attempt(user, second))).toBe("REFRESH_TOKEN_REUSED");
    expect(await outcome(refresh(tokens))).toBe("SESSION_ENDED");
    expect(await theftMails()).toBe(mails + 1);
  });

  test.each([1, 5])("is reuse after %i more refreshes, whatever its id", async (more) => {
    const user = await signIn();
    let { tokens } = await attempt(user, one);
    clock.advance(12 * SECOND);
    for (let i = 0; i < more; i += 1) ({ tokens } = await attempt(tokens, one));
    expect(await outcome(attempt(user, one))).toBe("REFRESH_TOKEN_REUSED");
  });

  test("does not revive a session that has ended since", async () => {
    const user = await signIn();
    await attempt(user, one);
    await user.signOut({});
    clock.advance(12 * SECOND);
    expect(await outcome(attempt(user, one))).toBe("SESSION_ENDED");
  });

  test("needs an attempt id that is a UUID", async () => {
    expect(await outcome(attempt(await signIn(), "1"))).toBe("INVALID_REQUEST");
  });
});

describe("spent tokens", () => {
  const rowsOf = async ({ sessionId }) =>
    (await postern.sql("select from refresh_tokens where session_id = $1", [sessionId])).length;

  test.each([
    [MINUTE, 2],
    [0, 5],
  ])("of refreshes %i ms apart leave %i rows, and any of them is reuse", async (gap, rows) => {
    for (const spentIndex of [0, 11]) {
      const line = [await signIn()];
      for (let i = 0; i < 20; i += 1) {
        clock.advance(gap);
        line.push((await refresh(line.at(-1))).tokens);
      }
      expect(await rowsOf(line[0])).toBe(rows);
      clock.advance(MINUTE);
      expect(await outcome(refresh(line[spentIndex]))).toBe("REFRESH_TOKEN_REUSED");
      expect(await outcome(refresh(line.at(-1)))).toBe("SESSION_ENDED");
    }
  });

  test("cannot be forged to end someone's session: a change to any character makes a token unknown", async () => {
    const user = await signIn();
    const { tokens } = await refresh(user);
    clock.advance(MINUTE);
    const spent = user.refreshToken;
    for (let at = "postern_refresh_".length; at < spent.length; at += 1) {
      const refreshToken =
        spent.slice(0, at) + (spent[at] === "A" ? "B" : "A") + spent.slice(at + 1);
      expect(await outcome(refresh({ refreshToken }))).toBe("TOKEN_INVALID");
    }
    expect(await outcome(refresh(tokens))).toBe("OK");
  });
});

describe("a token in the form of release 0.1.0", () => {
  async function signInWithOldToken() {
    const { sessionId } = await signIn();
    const refreshToken = `postern_refresh_${randomBytes(32).toString("base64url")}`;
    await postern.sql(
      "update refresh_tokens set hash = $1, generation = null where session_id = $2",
      [hashToken(refreshToken), sessionId],
    );
    return { refreshToken };
  }

  test("can be repeated with an attempt id, and is still known as spent after many refreshes", async () => {
    const old = { ...(await signInWithOldToken()), attemptId: randomUUID() };
    let { tokens } = await api.refresh(old);
    clock.advance(MINUTE);
    await postern.operate(clearRefreshSuccessors);
    expect((await api.refresh(old)).tokens.refreshToken).toBe(tokens.refreshToken);
    for (let i = 0; i < 8; i += 1) {
      clock.advance(MINUTE);
      ({ tokens } = await refresh(tokens));
    }
    expect(await outcome(api.refresh(old))).toBe("REFRESH_TOKEN_REUSED");
  });

  test("has its successor stored, but only while a server of that release may ask for it", async () => {
    const kept = async () => {
      await postern.operate(clearRefreshSuccessors);
      return (await postern.sql("select from refresh_tokens where sealed_successor is not null"))
        .length;
    };
    await refresh((await refresh(await signInWithOldToken())).tokens);
    expect(await kept()).toBe(1);
    clock.advance(11 * SECOND);
    expect(await kept()).toBe(0);
  });
});

test("nothing but a live session's refresh token refreshes", async () => {
  const user = await signIn();
  expect(await outcome(refresh({ refreshToken: "postern_refresh_invented" }))).toBe(
    "TOKEN_INVALID",
  );
  expect(await outcome(refresh({ refreshToken: user.token }))).toBe("INVALID_REQUEST");
  await user.signOut({});
  expect(await outcome(refresh(user))).toBe("SESSION_ENDED");
});

test("a session ends after three idle days", async () => {
  const [early, late] = [await signIn(), await signIn()];
  clock.advance(3 * DAY - 1);
  expect(await outcome(refresh(early))).toBe("OK");
  clock.advance(1);
  expect(await outcome(refresh(late))).toBe("SESSION_EXPIRED_IDLE");
});

test("refreshing moves the idle deadline and never the absolute one", async () => {
  const end = clock.now() + 14 * DAY;
  let tokens = await signIn();
  for (let i = 0; i < 6; i += 1) {
    clock.advance(2 * DAY);
    const reply = await refresh(tokens);
    expect(timestampMs(reply.session.idleExpiresAt)).toBe(Math.min(clock.now() + 3 * DAY, end));
    expect(timestampMs(reply.session.absoluteExpiresAt)).toBe(end);
    tokens = reply.tokens;
  }
  clock.advance(2 * DAY);
  expect(await outcome(refresh(tokens))).toBe("SESSION_EXPIRED_ABSOLUTE");
});
