import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import type { SecondFactor } from "../../../access/proofs.ts";
import { flag, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { DELETED_WITH_USER, declareHolding } from "../holdings.ts";

export const Factor = defineEntity({
  name: "Factor",
  tableName: "factors",
  properties: {
    id: primaryId(),
    userId: reference(),
    kind: p.text().$type<SecondFactor>().groups(PLAIN),
    /** False from the start of an enrolment until its first proof. */
    active: flag(),
    name: p.text().groups(PERSONAL),
    /** A TOTP secret, a public key, a phone number or backup codes' hashes, encrypted. */
    sealed: p.text().groups(SECRET),
    passkeyId: p.text().nullable().groups(SECRET),
    /** The last TOTP step used, a passkey's counter, or an enrolment's wrong tries. */
    counter: p.double().$type<number>().groups(PLAIN),
    preferred: flag(),
    createdAt: time(),
    lastUsedAt: time().nullable(),
  },
});
export type Factor = InferEntity<typeof Factor>;
declareHolding(Factor, DELETED_WITH_USER);

export const Challenge = defineEntity({
  name: "Challenge",
  tableName: "challenges",
  properties: {
    hash: p.text().primary().groups(SECRET),
    /** Null while a passkey has yet to say who is signing in. */
    userId: reference().nullable(),
    sealed: p.text().groups(SECRET),
    tries: p.integer().groups(PLAIN),
    expiresAt: time(),
  },
});
export type Challenge = InferEntity<typeof Challenge>;
declareHolding(Challenge, DELETED_WITH_USER);

export const SecurityPolicy = defineEntity({
  name: "SecurityPolicy",
  tableName: "security_policies",
  properties: {
    tenantId: primaryId(),
    secondFactor: p.text().$type<"nobody" | "admins" | "everyone">().groups(PLAIN),
    riskMode: p.text().$type<"off" | "observe" | "enforce">().groups(PLAIN),
    onAnomaly: p.text().$type<"nothing" | "step_up" | "read_only" | "sign_out">().groups(PLAIN),
  },
});
export type SecurityPolicy = InferEntity<typeof SecurityPolicy>;

export interface Place {
  readonly country: string;
  readonly city: string;
  readonly latitude?: number | undefined;
  readonly longitude?: number | undefined;
}

export type RiskLevel = "low" | "medium" | "high" | "critical";
export type RiskSignal =
  | "new_address"
  | "new_device"
  | "impossible_travel"
  | "unusual_hour"
  | "recent_failures"
  | "listed_network"
  | "trusted_device";

/** A sign-in whose first factor was right, with its assessment. */
export const SignInRecord = defineEntity({
  name: "SignInRecord",
  tableName: "sign_ins",
  properties: {
    id: primaryId(),
    userId: reference(),
    tenantId: reference().nullable(),
    occurredAt: time(),
    address: p.text().groups(PERSONAL),
    userAgent: p.text().groups(PERSONAL),
    place: p.json<Place>().nullable().groups(PERSONAL),
    score: p.integer().groups(PLAIN),
    level: p.text().$type<RiskLevel>().groups(PLAIN),
    signals: p.array().$type<RiskSignal[]>().groups(PLAIN),
    outcome: p.text().$type<"signed_in" | "unfinished" | "blocked">().groups(PLAIN),
  },
});
export type SignInRecord = InferEntity<typeof SignInRecord>;
declareHolding(SignInRecord, DELETED_WITH_USER);
