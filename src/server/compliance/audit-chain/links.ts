import { createHmac, hash } from "node:crypto";
import { NIL } from "uuid";

/** A chain's id is its tenant's id. This is the id of the chain for events that belong to no tenant. */
export const OUTSIDE_TENANTS: string = NIL;

export const chainOf = (tenantId: string | null): string => tenantId ?? OUTSIDE_TENANTS;
export const tenantOf = (chainId: string): string | null =>
  chainId === OUTSIDE_TENANTS ? null : chainId;

/** A position in a chain, and the chain's hash at that position. Positions count from 1. */
export interface Head {
  readonly position: number;
  readonly hash: string;
}

export const START: Head = { position: 0, hash: "" };

/** Every column of an event, in the order in which they are hashed. */
export const EVENT_FIELDS = [
  "id",
  "tenantId",
  "occurredAt",
  "type",
  "alert",
  "actorId",
  "impersonatorId",
  "credentialId",
  "targetType",
  "targetId",
  "requestId",
  "commitment",
] as const;

export type EventFields = readonly (string | null)[];

/** SQL for the time of the event `e`. It is text, because a `Date` would drop the microseconds. */
export const EVENT_TIME = "(to_json(e.occurred_at at time zone 'UTC') #>> '{}') || 'Z'";

/** SQL for the `EventFields` of the event `e`. */
export const FIELDS_OF_EVENT = `json_build_array(e.id, e.tenant_id, ${EVENT_TIME}, e.type,
  e.alert::text, e.actor_id, e.impersonator_id, e.credential_id, e.target_type, e.target_id,
  e.request_id, e.commitment)`;

export const digestOf = (fields: EventFields): string => hash("sha256", JSON.stringify(fields));

export const hashOfLink = (previous: string, digest: string): string =>
  hash("sha256", `${previous}.${digest}`, "base64url");

export function macOfLink(key: Buffer, chainId: string, link: Head): string {
  const mac = createHmac("sha256", key).update(`${chainId}.${link.position}.${link.hash}`);
  return mac.digest().toString("base64url", 0, 16);
}
