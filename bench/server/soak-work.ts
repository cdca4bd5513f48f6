import assert from "node:assert/strict";
import { randomInt, randomUUID } from "node:crypto";
import { fromBinary } from "@bufbuild/protobuf";
import { decodeJwt } from "jose";
import { hashToken } from "../../src/access/secret-credential.ts";
import { CheckResponseSchema } from "../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import { allowedUser, ask } from "../sidecar/checks.ts";
import { refresh, rpc, type SignedIn, signIn, Unanswered } from "./calls.ts";
import type { Ledger } from "./ledger.ts";
import { type Person, person, scatter, TENANT_SIZE } from "./population.ts";

/** Sessions in use at one time. Each is refreshed well within its rate limit. */
const ACTIVE = 1000;

export interface Task {
  readonly workers: number;
  /** Each worker starts it this often, or as soon as the last has ended. */
  readonly everyMs: number;
  /** Throws Unanswered during an outage. Any other error is a wrong answer. */
  run(): Promise<unknown>;
}

interface Stage {
  readonly apiUrl: string;
  readonly sidecarUrl: string;
  readonly users: number;
  readonly ledger: Ledger;
}

const generationOf = ({ sessionId, refreshToken }: SignedIn): string =>
  `${sessionId} ${Buffer.from(refreshToken.slice("postern_refresh_".length), "base64url").readUInt32BE(16)}`;

export function soakTasks({ apiUrl, sidecarUrl, users, ledger }: Stage): Record<string, Task> {
  const [nextSession, nextSignIn] = [scatter(users), scatter(users)];
  // A task takes its session out of here. After a failure its state is unknown, and it stays out.
  const active: SignedIn[] = [];
  const ended: SignedIn[] = [];
  const admins = new Map<number, SignedIn>();

  async function rotate(who: Person): Promise<SignedIn> {
    const next = await refresh(apiUrl, who);
    ledger.add("refresh token spent", hashToken(who.refreshToken));
    ledger.add("refresh token issued", generationOf(next));
    return next;
  }

  async function open(who: Person): Promise<SignedIn> {
    const next = await signIn(apiUrl, who);
    ledger.add("session opened", next.sessionId);
    ledger.add("sign-in audited", next.sessionId);
    ledger.add("refresh token issued", generationOf(next));
    return next;
  }

  let taken = 0;
  function unused(): Person {
    taken += 1;
    if (taken > users) throw new Error("Every session has been used. Raise USERS.");
    return person(nextSession());
  }
  const take = async (): Promise<SignedIn> => active.pop() ?? rotate(unused());

  /** The user that the sidecar lets through, if any. */
  async function decide(who: SignedIn): Promise<string | undefined> {
    const caller = { userId: who.userId, token: who.accessToken, org: who.tenantSlug };
    const reply = await ask(sidecarUrl, caller);
    const { httpResponse } = fromBinary(CheckResponseSchema, reply);
    if (httpResponse.case === "deniedResponse" && httpResponse.value.status?.code === 503)
      throw new Unanswered(`The sidecar answered 503: ${httpResponse.value.body}`);
    return allowedUser(reply);
  }
  const expectDenied = async (who: SignedIn): Promise<void> =>
    assert.equal(await decide(who), undefined, "The sidecar allowed a session that had ended.");

  async function signOut(): Promise<void> {
    const who = await take();
    assert.equal(await decide(who), who.userId);
    await rpc(apiUrl, "session.v1.SessionService/SignOut", {}, who.accessToken);
    ledger.add("session ended", who.sessionId);
    ended.push(who);
    await expectDenied(who);
  }

  async function addOrgAndRole(): Promise<void> {
    const first = randomInt(users / TENANT_SIZE) * TENANT_SIZE;
    const known = admins.get(first);
    const usable = known && Number(decodeJwt(known.accessToken).exp) > Date.now() / 1000 + 60;
    const admin = usable ? known : await open(person(first));
    admins.set(first, admin);
    const slug = `org-${randomUUID()}`;
    const { org } = await rpc<{ org: { id: string; slug: string } }>(
      apiUrl,
      "org.v1.OrgService/CreateOrg",
      { slug, name: "Org", type: "ORG_TYPE_TEAM" },
      admin.accessToken,
    );
    assert.equal(org.slug, slug);
    ledger.add("org created", org.id);
    const { userId } = person(first + randomInt(1, TENANT_SIZE));
    const { membership } = await rpc<{ membership: { id: string; user: { id: string } } }>(
      apiUrl,
      "org.v1.OrgService/AssignRole",
      { orgId: org.id, userId, role: "user" },
      admin.accessToken,
    );
    assert.equal(membership.user.id, userId);
    ledger.add("role assigned", membership.id);
  }

  async function refreshOldest(): Promise<void> {
    const oldest = active.length >= ACTIVE ? active.shift() : undefined;
    active.push(await rotate(oldest ?? unused()));
  }

  async function checkLive(): Promise<void> {
    const [spare] = active.splice(randomInt(active.length + 1), 1);
    const who = spare ?? (await take());
    try {
      assert.equal(await decide(who), who.userId);
    } finally {
      active.push(who);
    }
  }

  const checkEnded = (): Promise<void> =>
    ended.length > 0 ? expectDenied(ended[randomInt(ended.length)]) : signOut();

  return {
    refresh: { workers: 4, everyMs: 100, run: refreshOldest },
    "sign-in": { workers: 1, everyMs: 1000, run: () => open(person(nextSignIn())) },
    "sign-out": { workers: 1, everyMs: 500, run: signOut },
    "new org and role": { workers: 1, everyMs: 500, run: addOrgAndRole },
    "check of a live session": { workers: 2, everyMs: 50, run: checkLive },
    "check of an ended session": { workers: 1, everyMs: 200, run: checkEnded },
  };
}
