// A refresh token names its session and its place in that session's line of tokens, under a tag that only the servers can
// make. So a token that was spent long ago is recognised without a row, and a session takes the same space however often
// it is refreshed. The tag admits nobody: a token is accepted only if its hash is stored as unused.

import { randomBytes, timingSafeEqual } from "node:crypto";
import { parse, stringify } from "uuid";
import type { Context } from "../platform/call.ts";

const PREFIX = "postern_refresh_";
/** In base64url: 16 bytes of session id, 4 of generation and 32 of secret, and then the tag. */
const SHAPE = /^postern_refresh_([\w-]{70})([\w-]{22})$/;

export interface TokenPlace {
  readonly sessionId: string;
  readonly generation: number;
}

const tagOf = ({ platform }: Context, body: string): string =>
  platform.secrets.fingerprint(`refresh token ${body}`).slice(0, 22);

/**
 * Makes a session's first refresh token or, given the token that is being spent, that token's successor. A successor's
 * secret is a keyed hash of the spent token, so a repeat of a refresh gets the same successor without it being stored.
 */
export function newRefreshToken(
  call: Context,
  { sessionId, generation }: TokenPlace,
  spent?: string,
): string {
  const secret = spent
    ? Buffer.from(call.platform.secrets.fingerprint(`successor of ${spent}`), "base64url")
    : randomBytes(32);
  const bytes = Buffer.concat([parse(sessionId), Buffer.alloc(4), secret]);
  bytes.writeUInt32BE(generation, 16);
  const body = bytes.toString("base64url");
  return PREFIX + body + tagOf(call, body);
}

/** Returns undefined for a token that this installation did not make, and for a token of release 0.1.0. */
export function placeOf(call: Context, token: string): TokenPlace | undefined {
  const [, body, tag = ""] = SHAPE.exec(token) ?? [];
  if (body === undefined || !timingSafeEqual(Buffer.from(tag), Buffer.from(tagOf(call, body))))
    return undefined;
  const bytes = Buffer.from(body, "base64url");
  return { sessionId: stringify(bytes), generation: bytes.readUInt32BE(16) };
}
