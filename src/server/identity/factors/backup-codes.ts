import type { Context } from "../../platform/call.ts";
import { readableSecret } from "../../platform/keys/opaque-tokens.ts";
import { type CheckAnswer, plainCode } from "./contract.ts";

const COUNT = 10;

const hashOf = ({ platform }: Context, code: string): string =>
  platform.secrets.fingerprint(`backup code ${plainCode(code)}`);

export const hashesIn = (secret: string): string[] => secret.split(" ").filter(Boolean);

export function newBackupCodes(call: Context): { codes: string[]; secret: string } {
  const codes = Array.from({ length: COUNT }, () => readableSecret(2, 5));
  return { codes, secret: codes.map((code) => hashOf(call, code)).join(" ") };
}

export const checkBackupCode: CheckAnswer = async (call, { secret }, answer) => {
  const hashes = hashesIn(secret);
  const left = hashes.filter((hash) => hash !== hashOf(call, answer));
  return left.length < hashes.length ? { secret: left.join(" ") } : undefined;
};
