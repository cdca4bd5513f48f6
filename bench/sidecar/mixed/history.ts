// What happened in a run of the mixed part. All times are by `performance.now()`.
import type { Caller } from "../population.ts";

export const REVOCATIONS = ["sign-out", "role removed", "org renamed", "org moved"] as const;
export const CALLS = [
  ...["SignIn", "Refresh", "SignOut", "AssignRole", "RemoveRole"],
  ...["CreateOrg", "UpdateOrg", "MoveOrg"],
] as const;

export type Revocation = (typeof REVOCATIONS)[number];
export type Call = (typeof CALLS)[number];

/** A request that is to be allowed until something revokes it. It exists only once it is granted. */
export interface Access {
  readonly caller: Caller;
  /** A viewer may GET, and only a user may PUT. */
  readonly method: "GET" | "PUT";
  /** What is going to revoke it, if anything. */
  readonly endsBy?: Revocation;
  /** When the revoking call was sent. From then on, a denial is right. */
  revokingAt?: number;
  /** When that call returned. It stays unset if the call failed, which promises nothing. */
  revokedAt?: number;
}

export interface Span {
  readonly began: number;
  readonly ended: number;
}

export interface Check extends Span {
  readonly access: Access;
  readonly answer: "allow" | "allow for another user" | "denial" | "none";
  /** The status and the reason. */
  readonly detail: string;
}

export interface CallMade extends Span {
  readonly call: Call;
  readonly error: Error | undefined;
}

export interface Outage extends Span {
  readonly process: string;
  /** False if it was ended by its time limit. */
  readonly recovered: boolean;
}

export interface History {
  /** Those that are going to be revoked, or have been, oldest first. */
  readonly accesses: Access[];
  readonly checks: Check[];
  readonly calls: CallMade[];
  readonly outages: Outage[];
}
