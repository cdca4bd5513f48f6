import { createPublicKey } from "node:crypto";
import { fromBinary } from "@bufbuild/protobuf";
import { type JWTPayload, jwtVerify } from "jose";
import { ACCESS_TOKEN } from "../../../src/access/access-token.ts";
import { ASSERTION_TYPE } from "../../../src/access/assertion.ts";
import { REASON_HEADER } from "../../../src/access/reasons.ts";
import { CheckResponseSchema } from "../../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import { allowedHeaders, ENVOY_TIMEOUT_MS } from "../checks.ts";
import type { Visit, Visitor } from "./visitors.ts";

/** As in assertion-routes.yaml. */
const AUDIENCE = "https://service.example";

export interface Verdict {
  readonly failed: readonly Visit[];
  /** Those who were given an assertion that was signed after the run began. */
  readonly renewed: ReadonlySet<Visitor>;
}

/** The headers of the right allow, if it came in time. */
function headersOf({ reply, ms, visitor }: Visit): Map<string, string> | undefined {
  const headers = reply && ms <= ENVOY_TIMEOUT_MS ? allowedHeaders(reply) : undefined;
  return headers?.get("x-postern-user") === visitor.userId ? headers : undefined;
}

/** Why a visit counts as failed. */
export function causeOf(visit: Visit): string {
  if (visit.ms > ENVOY_TIMEOUT_MS) return "too slow";
  if (visit.reply === undefined) return "no reply";
  const { httpResponse } = fromBinary(CheckResponseSchema, visit.reply);
  if (httpResponse.case !== "deniedResponse")
    return headersOf(visit) ? "a bad assertion" : "the wrong allow";
  const reason = httpResponse.value.headers.find(({ header }) => header?.key === REASON_HEADER);
  return reason?.header?.value ?? "a denial";
}

export function judgeAllows(visits: readonly Visit[]): Verdict {
  return { failed: visits.filter((visit) => !headersOf(visit)), renewed: new Set() };
}

/** Each allow must also carry a true assertion for its user, which had not expired when it came. */
export async function judgeAssertions(
  visits: readonly Visit[],
  publicKey: string,
  beganAt: number,
): Promise<Verdict> {
  const key = createPublicKey(publicKey);
  const expected = {
    algorithms: [ACCESS_TOKEN.algorithm],
    typ: ASSERTION_TYPE,
    audience: AUDIENCE,
    currentDate: new Date(beganAt),
  };
  const verified = new Map<string, JWTPayload | undefined>();
  const failed: Visit[] = [];
  const renewed = new Set<Visitor>();
  for (const visit of visits) {
    const jwt = headersOf(visit)?.get("x-postern-assertion") ?? "";
    if (!verified.has(jwt))
      verified.set(jwt, (await jwtVerify(jwt, key, expected).catch(() => undefined))?.payload);
    const { sub, iat = 0, exp = 0 } = verified.get(jwt) ?? {};
    if (sub !== visit.visitor.userId || exp * 1000 <= visit.answeredAt) failed.push(visit);
    else if (iat * 1000 > beganAt) renewed.add(visit.visitor);
  }
  return { failed, renewed };
}
