import { Secret, TOTP } from "otpauth";
import { type CheckAnswer, plainCode } from "./contract.ts";

const PERIOD_MS = 30_000;

export function newTotp(issuer: string, label: string): { secret: string; uri: string } {
  const totp = new TOTP({ issuer, label, secret: new Secret({ size: 20 }) });
  return { secret: totp.secret.base32, uri: totp.toString() };
}

/** Returns the time step that the code belongs to. Only the current step and its two neighbours are accepted. */
export function stepOf(secret: string, code: string, now: number): number | undefined {
  const token = plainCode(code);
  if (!/^\d{6}$/.test(token)) return undefined;
  const drift = TOTP.validate({
    token,
    secret: Secret.fromBase32(secret),
    timestamp: now,
    window: 1,
  });
  return drift === null ? undefined : Math.floor(now / PERIOD_MS) + drift;
}

export const checkTotp: CheckAnswer = async ({ now }, { secret, counter }, answer) => {
  const step = stepOf(secret, answer, now.getTime());
  return step !== undefined && step > counter ? { counter: step } : undefined;
};
