import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Proofs } from "../../access/proofs.ts";
import { hashToken } from "../../access/secret-credential.ts";
import type * as pb from "../../gen/postern/identity/v1/sso_service_pb.ts";
import { enterAs } from "../identity/sign-in/continue-sign-in.ts";
import { isPupil } from "../org/enrollment.ts";
import { holdSso, lockTenant } from "../org/locks.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Call, Context } from "../platform/call.ts";
import type { TenantTx } from "../platform/db/transactions.ts";
import { inScope } from "../platform/db/transactions.ts";
import { assertMaySetCookies } from "../platform/http/cookies.ts";
import { mailUser } from "../platform/messaging/mail.ts";
import { Refusal } from "../platform/refusal.ts";
import { Factor } from "../schema/tables/factors.ts";
import { Tenant, TenantUser } from "../schema/tables/orgs.ts";
import { Session } from "../schema/tables/sessions.ts";
import { SsoConnection, SsoIdentity } from "../schema/tables/sso.ts";
import { User } from "../schema/tables/users.ts";
import { deviceTokenOf } from "../session/devices.ts";
import { holdCredentials } from "../session/user-lock.ts";
import { addIdentity, fingerprintOf, hasLeft, identityFor } from "./find-account.ts";
import { mapGroups } from "./map-groups.ts";
import { type Asserted, BadAnswer } from "./protocol.ts";
import { auditFailure, browserSecretOf, type Trip, takeTrip } from "./sso-state.ts";
import { PROTOCOLS } from "./start-sso.ts";

type Finished = MessageInitShape<typeof pb.FinishSsoResponseSchema>;
type Owner = Readonly<Record<"userId" | "sessionId", string>>;

/** Dated when the provider says that it last saw the person, so that an old session there is no step-up here. */
function proofsFrom({ now }: Context, connection: SsoConnection, asserted: Asserted): Proofs {
  const at = Math.max(1, Math.min(asserted.authenticatedAt ?? now.getTime(), now.getTime()));
  return connection.trustProviderFactors ? { sso: at, sso_mfa: at } : { sso: at };
}

function withConnection<T>(
  call: Call,
  trip: Trip,
  work: (tx: TenantTx, connection: SsoConnection) => Promise<T>,
): Promise<T> {
  const { tenantId, connectionId: id, revision, errand } = trip;
  const scope = errand.to === "sign in" ? { tenantId } : { tenantId, userId: errand.userId };
  return inScope(call, scope, async (tx) => {
    await holdSso(tx, tenantId, "enter");
    if (!(await tx.em.exists(Tenant, { id: tenantId, state: "active" })))
      throw new Refusal("TENANT_SUSPENDED");
    const connection = await tx.em.findOne(SsoConnection, { id, revision, enabled: true });
    if (connection === null) throw new BadAnswer("The connection was changed meanwhile.");
    return work(tx, connection);
  });
}

async function signIn(
  call: Call,
  trip: Trip,
  asserted: Asserted,
  remembered: boolean,
): Promise<Finished> {
  const left = await hasLeft(call, trip.tenantId, asserted.email);
  const proved = await withConnection(call, trip, async (tx, connection) => {
    const { id: identityId, userId } = await identityFor(tx, connection, asserted, left);
    await mapGroups(tx, connection, userId, asserted.groups);
    return {
      userId,
      tenantSlug: trip.tenantSlug,
      provider: PROTOCOLS[connection.protocol].name,
      proofs: proofsFrom(call, connection, asserted),
      multiFactor: connection.trustProviderFactors,
      connection: { id: connection.id, revision: connection.revision, identityId },
    };
  });
  const entered = await enterAs(call, proved, {
    inCookie: true,
    remembered,
    deviceToken: deviceTokenOf(call, ""),
  });
  return "challenge" in entered ? entered : { signedIn: entered };
}

async function lockLiveSession(tx: TenantTx, { userId, sessionId }: Owner): Promise<Session> {
  await holdCredentials(tx, userId);
  const sql =
    "select 1 from sessions where id = :sessionId and user_id = :userId and is_live(sessions, :now) for update";
  if ((await tx.em.execute(sql, { sessionId, userId, now: tx.now })).length === 0)
    throw new Refusal("SESSION_ENDED");
  return tx.em.findOneOrFail(Session, sessionId);
}

async function stepUp(
  tx: TenantTx,
  connection: SsoConnection,
  asserted: Asserted,
  owner: Owner,
): Promise<void> {
  const { em } = tx;
  const { userId, sessionId } = owner;
  const session = await lockLiveSession(tx, owner);
  if (
    !(await em.exists(SsoIdentity, {
      userId,
      fingerprint: fingerprintOf(tx, connection, asserted),
    }))
  )
    throw new BadAnswer("Someone other than the session's user signed in at the provider.");
  const suffices =
    connection.trustProviderFactors || !(await em.exists(Factor, { userId, active: true }));
  await em.update(Session, session, {
    proofs: { ...session.proofs, ...proofsFrom(tx, connection, asserted) },
    ...(suffices && { restriction: null }),
  });
  await audit(tx, "session.stepped_up", sessionId, {
    actor: { userId, credentialId: sessionId },
    after: { factor: "sso" },
  });
}

async function link(
  tx: TenantTx,
  connection: SsoConnection,
  asserted: Asserted,
  owner: Owner,
): Promise<void> {
  const { em, tenantId } = tx;
  const { userId } = owner;
  await lockTenant(tx, tenantId);
  await lockLiveSession(tx, owner);
  if (!(await em.exists(TenantUser, { tenantId, userId, leftAt: null })))
    throw new Refusal("NOT_A_MEMBER");
  if (await isPupil(tx, userId)) throw new BadAnswer("A pupil cannot link an identity.");
  const linked = await em.findOne(SsoIdentity, {
    fingerprint: fingerprintOf(tx, connection, asserted),
  });
  if (linked?.userId === userId) return;
  if (linked)
    throw new Refusal("WRONG_STATE", {
      message:
        "That identity is linked to another account. Ask an owner of the tenant to unlink it.",
    });
  if (
    await em.exists(SsoIdentity, {
      userId,
      connectionId: connection.id,
      issuer: connection.issuer,
    })
  )
    throw new Refusal("WRONG_STATE", {
      message: "You have an identity at this provider. Unlink it first.",
    });
  await addIdentity(tx, connection, asserted, userId, true);
  await mailUser(tx, await em.findOneOrFail(User, userId), {
    template: "identity_linked",
    subject: "The way that you sign in has changed",
    paragraphs: [
      `Your account can now be entered through ${connection.name}.`,
      "If you did not expect this, unlink it and change your password.",
    ],
    action: {
      label: "Check my linked sign-ins",
      url: `${tx.platform.settings.publicUrl}/account/identities`,
    },
  });
}

export async function finishSso(call: Call, { ticket }: pb.FinishSsoRequest): Promise<Finished> {
  assertMaySetCookies(call);
  const trip = await takeTrip(call, "ticket", ticket);
  if (trip === undefined)
    throw new Refusal("SSO_FAILED", { cause: "the ticket is unknown, used or expired" });
  const { errand, asserted, next, tenantSlug: tenant } = trip;
  try {
    if (hashToken(browserSecretOf(call) ?? "") !== trip.browserHash)
      throw new BadAnswer("The answer came to another browser than the one that started.");
    if (errand.to === "sign in")
      return { ...(await signIn(call, trip, asserted, errand.remembered)), next, tenant };
    await withConnection(call, trip, (tx, connection) =>
      (errand.to === "link" ? link : stepUp)(tx, connection, asserted, errand),
    );
    return { next, tenant };
  } catch (error) {
    await auditFailure(call, trip, error);
    throw error;
  }
}
