import { decodeJwt, decodeProtectedHeader } from "jose";
import { LRUCache } from "lru-cache";
import type { AssertionClaims } from "../../access/assertion.ts";
import type { Permit } from "../permit.ts";
import { shared } from "./shared-text.ts";
import type { Principal } from "./snapshots.ts";

/** What to ask the server to sign. */
export interface AssertionRequest {
  readonly audience: string;
  readonly assertionOrg: string;
}

export interface Renewal {
  /** The caller who used the assertion last, and so the newest token of the credential. */
  principal: Principal;
  readonly request: AssertionRequest;
}

export interface Assertion {
  readonly jwt: string;
  readonly keyId: string;
  /** When to fetch its successor in the background, if it has been used. */
  readonly renewAt: number;
  /** Half-way to its expiry, so that an upstream never gets one that is about to run out. */
  readonly freshUntil: number;
  readonly expiresAt: number;
  /** Set from its first use until the renewal starts. */
  renewal: Renewal | undefined;
}

/** Shares of the lifetime. Each assertion draws its own, so those signed together do not renew together. */
const RENEW_FROM = 0.25;
const RENEW_UNTIL = 0.45;

/** How finely renewals are timed. */
export const RENEWAL_TICK_MS = 100;

const keyOf = (
  audience: unknown,
  credentialId: string,
  userId: string,
  { orgId, roles, tier }: Permit,
): string => `${audience} ${credentialId} ${userId} ${orgId} ${roles} ${tier}`;

/** Assertions by what they say. When the caller's context changes, the old one is simply not asked for. */
export class Assertions {
  readonly #cache: LRUCache<string, Assertion>;
  /** Those that were used, by the tick in which they are due for renewal. */
  readonly #due = new Map<number, Set<Assertion>>();

  constructor(maxBytes: number) {
    this.#cache = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ jwt }, key) => jwt.length + key.length + 300,
      dispose: (assertion) => this.#due.get(tickOf(assertion))?.delete(assertion),
    });
  }

  get bytes(): number {
    return this.#cache.calculatedSize;
  }

  get(
    audience: string,
    { credentialId, userId }: Principal,
    permit: Permit,
  ): Assertion | undefined {
    return this.#cache.get(keyOf(audience, credentialId, userId, permit));
  }

  add(jwt: string): void {
    const { aud, sid, sub, org, roles, tier, iat = 0, exp = 0 } = decodeJwt<AssertionClaims>(jwt);
    const after = (share: number): number => 1000 * (iat + share * (exp - iat));
    this.#cache.set(keyOf(aud, sid, sub, { orgId: org, roles, tier }), {
      jwt,
      keyId: shared(decodeProtectedHeader(jwt).kid ?? ""),
      renewAt: after(RENEW_FROM + Math.random() * (RENEW_UNTIL - RENEW_FROM)),
      freshUntil: after(0.5),
      expiresAt: after(1),
      renewal: undefined,
    });
  }

  /** Only an assertion that was used is renewed, so an idle session costs one renewal and then none. */
  scheduleRenewal(assertion: Assertion, renewal: Renewal): void {
    assertion.renewal = renewal;
    const tick = tickOf(assertion);
    this.#due.set(tick, (this.#due.get(tick) ?? new Set()).add(assertion));
  }

  /** The renewals whose time has come. If one fails, the assertion's next use schedules it again. */
  takeDueRenewals(now: number): Renewal[] {
    const renewals: Renewal[] = [];
    for (const [tick, assertions] of this.#due) {
      if (tick * RENEWAL_TICK_MS > now) continue;
      this.#due.delete(tick);
      for (const assertion of assertions) {
        if (assertion.renewal !== undefined) renewals.push(assertion.renewal);
        assertion.renewal = undefined;
      }
    }
    return renewals;
  }
}

const tickOf = ({ renewAt }: Assertion): number => Math.floor(renewAt / RENEWAL_TICK_MS);
