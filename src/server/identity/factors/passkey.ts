import { isIP } from "node:net";
import {
  type AuthenticationResponseJSON,
  generateAuthenticationOptions,
  generateRegistrationOptions,
  verifyAuthenticationResponse,
  verifyRegistrationResponse,
} from "@simplewebauthn/server";
import { decodeClientDataJSON } from "@simplewebauthn/server/helpers";
import type { Context } from "../../platform/call.ts";
import { pagesUrlOf } from "../../platform/http/browser-origin.ts";
import type { Factor } from "../../schema/tables/factors.ts";
import type { User } from "../../schema/tables/users.ts";
import type { ChallengeContext, CheckAnswer } from "./contract.ts";

/** WebAuthn limits a credential id to 1,023 bytes. This is that length in base64. */
const MAX_ID_LENGTH = 1364;

interface StoredKey {
  readonly publicKey: string;
  /** The WebAuthn user handle: the id of the user who created the passkey. A merge does not change it. */
  readonly handle: string;
}

const domainOf = (call: Context): string =>
  call.platform.settings.passkeyDomain.replace(/^\./, "") || new URL(pagesUrlOf(call)).hostname;

/** Browsers do not create passkeys for an IP address, so the site needs a host name. */
export const canUsePasskeys = (call: Context): boolean =>
  isIP(domainOf(call).replace(/[[\]]/g, "")) === 0;

const listed = (factors: readonly Factor[]): { id: string }[] =>
  factors.flatMap(({ passkeyId }) => (passkeyId ? [{ id: passkeyId }] : []));

function expectations(
  call: Context,
  clientData: string,
  nonce: string,
): { expectedChallenge: string; expectedOrigin: string; expectedRPID: string } {
  const { settings, isTrustedOrigin } = call.platform;
  const { origin, crossOrigin } = decodeClientDataJSON(clientData);
  if (crossOrigin) throw new Error("It was made inside a frame.");
  const expectedOrigin =
    settings.passkeyDomain && isTrustedOrigin(origin) ? origin : pagesUrlOf(call);
  return { expectedChallenge: nonce, expectedOrigin, expectedRPID: domainOf(call) };
}

export async function requestOptions(
  call: Context,
  factors: readonly Factor[],
  { nonce, alone }: ChallengeContext,
): Promise<string> {
  const options = await generateAuthenticationOptions({
    rpID: domainOf(call),
    challenge: new Uint8Array(Buffer.from(nonce, "base64url")),
    allowCredentials: listed(factors),
    userVerification: alone ? "required" : "preferred",
  });
  return JSON.stringify(options);
}

export async function creationOptions(
  call: Context,
  user: User,
  factors: readonly Factor[],
): Promise<{ options: string; nonce: string }> {
  const rpID = domainOf(call);
  const options = await generateRegistrationOptions({
    rpID,
    rpName: rpID,
    userID: new TextEncoder().encode(user.id),
    userName: user.login,
    userDisplayName: user.displayName,
    excludeCredentials: listed(factors),
    authenticatorSelection: { residentKey: "preferred", userVerification: "preferred" },
  });
  return { options: JSON.stringify(options), nonce: options.challenge };
}

/** Verifies a passkey registration. Returns undefined unless it is a valid response to `nonce` from our own origin. */
export async function readNewPasskey(
  call: Context,
  userId: string,
  answer: string,
  nonce: string,
): Promise<{ passkeyId: string; counter: number; secret: string } | undefined> {
  try {
    const response = JSON.parse(answer);
    const expected = expectations(call, response.response.clientDataJSON, nonce);
    const { registrationInfo } = await verifyRegistrationResponse({
      response,
      ...expected,
      requireUserVerification: false,
    });
    const credential = registrationInfo?.credential;
    if (credential === undefined || credential.id.length > MAX_ID_LENGTH) return undefined;
    const key: StoredKey = {
      publicKey: Buffer.from(credential.publicKey).toString("base64url"),
      handle: Buffer.from(userId).toString("base64url"),
    };
    return { passkeyId: credential.id, counter: credential.counter, secret: JSON.stringify(key) };
  } catch {
    return undefined;
  }
}

/** Reads the passkey id from an answer, without verifying the answer. */
export function claimedPasskeyId(answer: string): string | undefined {
  try {
    const { id } = JSON.parse(answer);
    return typeof id === "string" && /^[\w-]+$/.test(id) ? id : undefined;
  } catch {
    return undefined;
  }
}

/** The WebAuthn library also refuses a signature counter that has not increased, which is the sign of a cloned key. */
export const checkPasskey: CheckAnswer = async (
  call,
  { passkeyId, secret, counter },
  answer,
  { nonce, alone = false },
) => {
  if (!passkeyId || claimedPasskeyId(answer) !== passkeyId) return undefined;
  const { publicKey, handle }: StoredKey = JSON.parse(secret);
  try {
    const response: AuthenticationResponseJSON = JSON.parse(answer);
    const { userHandle, clientDataJSON } = response.response;
    if ((alone || userHandle) && userHandle !== handle) return undefined;
    const { verified, authenticationInfo } = await verifyAuthenticationResponse({
      response,
      ...expectations(call, clientDataJSON, nonce),
      credential: {
        id: passkeyId,
        publicKey: new Uint8Array(Buffer.from(publicKey, "base64url")),
        counter,
      },
      requireUserVerification: alone,
    });
    return verified ? { counter: authenticationInfo.newCounter } : undefined;
  } catch {
    return undefined;
  }
};
