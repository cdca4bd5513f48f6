import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT } from "jose";
import { v7 as newId } from "uuid";
import { expect, test } from "vitest";
import { refusal } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();
const { token } = await postern.signIn("owner@acme.example");

/** What the caller was told, and the cause that the log recorded. */
async function refusedWith(call) {
  const told = await refusal(call);
  const logged = postern.logLines.findLast((line) => line.includes(`"reason":"${told.reason}"`));
  return { told, cause: JSON.parse(logged).cause };
}

test("only the log tells a bad signature from an unknown key", async () => {
  const { privateKey } = await generateKeyPair("ES256");
  async function sendForged(header) {
    const forged = await new SignJWT(decodeJwt(token))
      .setProtectedHeader({ ...decodeProtectedHeader(token), ...header })
      .sign(privateKey);
    return refusedWith(postern.as(forged).getCurrentSession({}));
  }
  const [badSignature, unknownKey] = [await sendForged({}), await sendForged({ kid: newId() })];
  expect(badSignature.told.reason).toBe("TOKEN_INVALID");
  expect(unknownKey.told).toEqual(badSignature.told);
  expect(badSignature.cause).toMatch(/signature/);
  expect(unknownKey.cause).toMatch(/key/);
});

test("only the log tells a wrong password from an unknown login", async () => {
  const signIn = (login) => refusedWith(postern.signIn(login, { password: "not the password" }));
  const [known, unknown] = [
    await signIn("owner@acme.example"),
    await signIn("nobody@acme.example"),
  ];
  expect(unknown.told).toEqual(known.told);
  expect(known.cause).toMatch(/password is wrong/);
  expect(unknown.cause).toMatch(/login/);
});
