import { randomBytes } from "node:crypto";
import argon2 from "argon2";
import { invalid } from "../platform/refusal.ts";

/** RFC 9106's second recommended setting: 64 MiB, three passes, four lanes. */
const COST = { memoryCost: 64 * 1024, timeCost: 3, parallelism: 4 };

const MIN_LENGTH = 12;
const MAX_LENGTH = 256;

const randomBase64 = (bytes: number): string =>
  randomBytes(bytes).toString("base64").replaceAll("=", "");

/** No password matches it, and checking one against it costs what a real check does. */
const DECOY_HASH = `$argon2id$v=19$m=${COST.memoryCost},t=${COST.timeCost},p=${COST.parallelism}$${randomBase64(16)}$${randomBase64(32)}`;

/** The same password typed on two keyboards must give the same bytes. */
const normalise = (password: string): string => password.normalize("NFKC");

export function hashNewPassword(password: string): Promise<string> {
  const length = [...normalise(password)].length;
  if (length < MIN_LENGTH || length > MAX_LENGTH) {
    throw invalid({
      field: "password",
      message: `must be ${MIN_LENGTH} to ${MAX_LENGTH} characters`,
    });
  }
  return argon2.hash(normalise(password), { type: argon2.argon2id, ...COST });
}

/** Does the same work whether or not there is a hash, so that its time reveals no account. */
export function verifyPassword(hash: string | undefined, password: string): Promise<boolean> {
  return argon2.verify(hash ?? DECOY_HASH, normalise(password));
}

/** 144 random bits, in characters that need no quoting in a shell or in JSON. */
export function generatePassword(): string {
  return randomBytes(18).toString("hex");
}
