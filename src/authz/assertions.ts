import { decodeJwt, decodeProtectedHeader } from "jose";
import { LRUCache } from "lru-cache";
import type { AssertionClaims } from "../access/assertion.ts";
import type { Permit } from "./permit.ts";
import type { Principal } from "./snapshots.ts";

export interface Assertion {
  readonly jwt: string;
  readonly keyId: string;
  /** Half-way to its expiry, so that an upstream never gets one that is about to run out. */
  readonly renewAt: number;
  readonly expiresAt: number;
}

const keyOf = (
  audience: unknown,
  credentialId: string,
  userId: string,
  { orgId, roles, tier }: Permit,
): string => `${audience} ${credentialId} ${userId} ${orgId} ${roles} ${tier}`;

/** Assertions by what they say. When the caller's context changes, the old one is simply not asked for. */
export class Assertions {
  readonly #cache: LRUCache<string, Assertion>;

  constructor(maxBytes: number) {
    this.#cache = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ jwt }, key) => jwt.length + key.length + 300,
    });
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
    const assertion = {
      jwt,
      keyId: decodeProtectedHeader(jwt).kid ?? "",
      renewAt: (iat + exp) * 500,
      expiresAt: exp * 1000,
    };
    this.#cache.set(keyOf(aud, sid, sub, { orgId: org, roles, tier }), assertion);
  }
}
