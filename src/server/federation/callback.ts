import { hashToken } from "../../access/secret-credential.ts";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { isEmail, normaliseLogin } from "../platform/login.ts";
import { MINUTE } from "../platform/settings.ts";
import type { SsoConnection } from "../schema/tables/sso.ts";
import { type Asserted, BadAnswer } from "./protocol.ts";
import { keepTrip, newSecret, type Trip } from "./sso-state.ts";
import { PROTOCOLS } from "./start-sso.ts";

const CLOCK_TOLERANCE = MINUTE;
/** OpenID Connect allows 255 characters, and SAML 256. */
const MAX_SUBJECT_LENGTH = 1000;
const MAX_NAME_LENGTH = 200;

async function useOnce(
  call: Call,
  connectionId: string,
  { id, expiresAt }: NonNullable<Asserted["once"]>,
): Promise<void> {
  const sql =
    "insert into used_assertions values (:hash, :until) on conflict do nothing returning hash";
  const values = {
    hash: hashToken(`${connectionId} ${id}`),
    until: new Date(expiresAt + 10 * CLOCK_TOLERANCE),
  };
  if ((await queryAcrossTenants(call, "installation", sql, values)).length === 0)
    throw new BadAnswer("The assertion has been used before.");
}

/** Checks a provider's answer, and gives the ticket with which the browser finishes. */
export async function takeAnswer(
  call: Call,
  connection: SsoConnection,
  trip: Trip,
  answer: URLSearchParams,
): Promise<string> {
  if (trip.connectionId !== connection.id)
    throw new BadAnswer("The state belongs to another connection.");
  if (trip.revision !== connection.revision)
    throw new BadAnswer("The connection was changed meanwhile.");
  const { question } = trip;
  const asserted = await PROTOCOLS[connection.protocol].verify(call, {
    connection,
    question,
    answer,
  });
  const { issuer, subject, once, authenticatedAt = Number.POSITIVE_INFINITY } = asserted;
  if (issuer !== connection.issuer) throw new BadAnswer("The answer is from another issuer.");
  if (subject === "" || subject.length > MAX_SUBJECT_LENGTH || /[\p{Cc}\p{Cs}]/u.test(subject))
    throw new BadAnswer(`The subject must be 1 to ${MAX_SUBJECT_LENGTH} printable characters.`);
  if (once) await useOnce(call, connection.id, once);
  if (question.fresh && authenticatedAt < trip.startedAt - CLOCK_TOLERANCE)
    throw new BadAnswer("The provider was asked to authenticate the person anew, and did not.");

  const mapped = new Set(connection.groupMappings.map(({ group }) => group));
  const ticket = newSecret();
  await keepTrip(call, "ticket", ticket, {
    ...trip,
    asserted: {
      ...asserted,
      email: isEmail(asserted.email) ? normaliseLogin(asserted.email).toWellFormed() : "",
      name: [...asserted.name.replace(/[\p{Cc}\p{Cs}]/gu, " ").trim()]
        .slice(0, MAX_NAME_LENGTH)
        .join(""),
      groups: asserted.groups.filter((group) => mapped.has(group)),
    },
  });
  return ticket;
}
