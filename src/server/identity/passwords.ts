import { randomBytes } from "node:crypto";
import argon2 from "argon2";
import type { Call } from "../platform/call.ts";
import { invalid } from "../platform/refusal.ts";

const MIN_LENGTH = 12;
const MAX_LENGTH = 256;

/** The same password typed on two keyboards must give the same bytes. */
const normalise = (password: string): string => password.normalize("NFKC");

function costOf({ platform }: Call): { memoryCost: number; timeCost: number; parallelism: number } {
  const { passwordMemoryMib, passwordPasses, passwordLanes } = platform.settings;
  return {
    memoryCost: passwordMemoryMib * 1024,
    timeCost: passwordPasses,
    parallelism: passwordLanes,
  };
}

/** No password matches it, and checking one against it costs what a real check does. */
function decoyHash(call: Call): string {
  const { memoryCost, timeCost, parallelism } = costOf(call);
  const [salt, tag] = [16, 32].map((size) =>
    randomBytes(size).toString("base64").replaceAll("=", ""),
  );
  return `$argon2id$v=19$m=${memoryCost},t=${timeCost},p=${parallelism}$${salt}$${tag}`;
}

export function hashNewPassword(call: Call, password: string): Promise<string> {
  const length = [...normalise(password)].length;
  if (length < MIN_LENGTH || length > MAX_LENGTH) {
    throw invalid({
      field: "password",
      message: `must be ${MIN_LENGTH} to ${MAX_LENGTH} characters`,
    });
  }
  return argon2.hash(normalise(password), { type: argon2.argon2id, ...costOf(call) });
}

/** Does the same work whether or not there is a hash, so that its time reveals no account. */
export function verifyPassword(
  call: Call,
  hash: string | undefined,
  password: string,
): Promise<boolean> {
  return argon2.verify(hash ?? decoyHash(call), normalise(password));
}

/** 144 random bits, in characters that need no quoting in a shell or in JSON. */
export function generatePassword(): string {
  return randomBytes(18).toString("hex");
}
