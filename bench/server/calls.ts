import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { Agent, request } from "node:http";
import { decodeJwt } from "jose";
import { SECRETS } from "../support.ts";
import type { Person } from "./population.ts";

const TIMEOUT_MS = 30_000;
// Idle connections are dropped before a server would drop them under a new request.
const agent = new Agent({ keepAlive: true, timeout: 2000 });

/** No answer came, or the server said that it could not give one. The call may have taken effect. */
export class Unanswered extends Error {}

/** Plain `node:http`, because the load shares its cores with what it measures, and fetch costs more. */
async function send(
  method: string,
  url: string,
  headers: Record<string, string>,
  body = "",
): Promise<string> {
  const [status, reply] = await new Promise<[number, string]>((resolve, reject) => {
    const sent = request(url, { method, agent, headers }, (response) => {
      const chunks: Buffer[] = [];
      response.on("data", (chunk) => chunks.push(chunk)).on("error", reject);
      response.on("end", () =>
        resolve([Number(response.statusCode), Buffer.concat(chunks).toString()]),
      );
    });
    const timer = setTimeout(() => sent.destroy(new Error("It timed out.")), TIMEOUT_MS);
    sent
      .on("error", reject)
      .on("close", () => clearTimeout(timer))
      .end(body);
  }).catch((cause: Error) => {
    throw new Unanswered(`${url}: ${cause.message}`, { cause });
  });
  if (status === 200) return reply;
  const message = `${url} answered ${status}: ${reply}`;
  throw status >= 500 ? new Unanswered(message) : new Error(message);
}

export const get = (url: string): Promise<string> => send("GET", url, {});

export async function post<Reply>(
  url: string,
  headers: Record<string, string>,
  body: string,
): Promise<Reply> {
  return JSON.parse(await send("POST", url, headers, body));
}

/** `method` is as in `org.v1.OrgService/CreateOrg`. */
export function rpc<Reply>(
  apiUrl: string,
  method: string,
  message: object,
  token?: string,
): Promise<Reply> {
  const headers = {
    "content-type": "application/json",
    ...(token && { authorization: `Bearer ${token}` }),
  };
  return post(`${apiUrl}/postern.${method}`, headers, JSON.stringify(message));
}

export interface SignedIn extends Person {
  readonly accessToken: string;
}

interface Grant {
  readonly tokens: { readonly accessToken: string; readonly refreshToken: string };
  readonly session: { readonly id: string };
}

function accept(who: Person, { tokens, session }: Grant): SignedIn {
  const { sub, tid, sid } = decodeJwt(tokens.accessToken);
  assert.deepEqual([sub, tid, sid], [who.userId, who.tenantId, session.id]);
  assert.match(tokens.refreshToken, /^postern_refresh_/);
  assert.notEqual(tokens.refreshToken, who.refreshToken);
  return { ...who, ...tokens, sessionId: session.id };
}

export async function signIn(apiUrl: string, who: Person): Promise<SignedIn> {
  const message = { login: who.login, password: SECRETS.demoPassword };
  return accept(who, await rpc(apiUrl, "identity.v1.IdentityService/SignIn", message));
}

export async function refresh(
  apiUrl: string,
  who: Person,
  attemptId: string = randomUUID(),
): Promise<SignedIn> {
  const message = { refreshToken: who.refreshToken, attemptId };
  const next = accept(who, await rpc(apiUrl, "session.v1.SessionService/Refresh", message));
  assert.equal(next.sessionId, who.sessionId);
  return next;
}
