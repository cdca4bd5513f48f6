import { timestampMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { DAY, SECOND } from "../../../src/server/platform/settings.ts";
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

test("a successor is kept only while a repeat may ask for it", async () => {
  await refresh(await signIn());
  const kept = async () => {
    await postern.operate(clearRefreshSuccessors);
    return (await postern.sql("select from refresh_tokens where sealed_successor is not null"))
      .length;
  };
  expect(await kept()).toBe(1);
  clock.advance(11 * SECOND);
  expect(await kept()).toBe(0);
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
