import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { isoCBOR } from "@simplewebauthn/server/helpers";
import { Secret, TOTP } from "otpauth";

export const totpAt = (secret, timestamp) =>
  TOTP.generate({ secret: Secret.fromBase32(secret), timestamp });

/** Enrols with the last step's code, which leaves the present one and the next unspent. */
export async function enrollTotp({ clock }, user) {
  const { secret } = await user.startTotpEnrollment({});
  const { factor } = await user.confirmTotpEnrollment({
    code: totpAt(secret, clock.now() - 30_000),
  });
  return {
    id: factor.id,
    secret,
    code: (steps = 0) => totpAt(secret, clock.now() + steps * 30_000),
  };
}

export const answer = (api, challenge, kind, value) =>
  api.verifyChallenge({ challengeId: challenge.id, proof: { case: kind, value } });

export const challengeFor = async ({ api }, { credentials }) =>
  (await api.signIn(credentials)).challenge;

export async function stepUp(user, kind, value) {
  return answer(user, (await user.startStepUp({})).challenge, kind, value);
}

export const codeSentTo = async (postern, to) =>
  /^(\d{6}) is your code/.exec(
    (await postern.mailTo(to)).findLast(({ text }) => /^\d{6} /.test(text)).text,
  )[1];

const sha256 = (data) => createHash("sha256").update(data).digest();
const base64 = (data) => Buffer.from(data).toString("base64url");

/** A security key in software, which can be made to say what a browser never would. */
export function createAuthenticator(ownOrigin) {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const id = randomBytes(16);
  let userHandle = "";
  const dataOf = (flags, counter) =>
    Buffer.concat([sha256(new URL(ownOrigin).hostname), Buffer.from([flags, 0, 0, 0, counter])]);
  const wrap = (response) =>
    JSON.stringify({
      id: base64(id),
      rawId: base64(id),
      type: "public-key",
      clientExtensionResults: {},
      response,
    });
  return {
    create(options, origin = ownOrigin) {
      const { challenge, user } = JSON.parse(options);
      userHandle = user.id;
      const { x, y } = publicKey.export({ format: "jwk" });
      const key = isoCBOR.encode(
        new Map([
          [1, 2],
          [3, -7],
          [-1, 1],
          [-2, Buffer.from(x, "base64url")],
          [-3, Buffer.from(y, "base64url")],
        ]),
      );
      const authData = Buffer.concat([
        dataOf(0x45, 0),
        Buffer.alloc(16),
        Buffer.from([0, id.length]),
        id,
        key,
      ]);
      return wrap({
        clientDataJSON: base64(JSON.stringify({ type: "webauthn.create", challenge, origin })),
        attestationObject: base64(
          isoCBOR.encode(
            new Map([
              ["fmt", "none"],
              ["attStmt", new Map()],
              ["authData", authData],
            ]),
          ),
        ),
      });
    },
    get({ passkeyOptions }, { counter, origin = ownOrigin, verified = true }) {
      const clientData = JSON.stringify({
        type: "webauthn.get",
        challenge: JSON.parse(passkeyOptions).challenge,
        origin,
      });
      const data = dataOf(verified ? 0x05 : 0x01, counter);
      const signature = sign("sha256", Buffer.concat([data, sha256(clientData)]), privateKey);
      return wrap({
        clientDataJSON: base64(clientData),
        authenticatorData: base64(data),
        signature: base64(signature),
        userHandle,
      });
    },
  };
}
