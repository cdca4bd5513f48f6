import type { Context } from "../../platform/call.ts";
import type { Factor } from "../../schema/tables/factors.ts";

/** A stored factor with its secret decrypted. */
export type OpenFactor = Factor & { readonly secret: string };

/** What the user was asked, beyond the kind of factor. */
export interface Question {
  /** What a passkey must sign. */
  readonly nonce: string;
  /** The passkey is the only factor, so it must have verified the user. */
  readonly alone?: boolean;
  /** The code that was last sent, by the kind that it was sent by. */
  readonly sent?: Readonly<Record<string, string>>;
}

/** What to store after a right answer, so that it cannot be given again. */
export type Spent = Partial<Pick<OpenFactor, "counter" | "secret">>;

/**
 * All that a kind of factor must do for a challenge. It gives undefined for a wrong answer. The user
 * is locked meanwhile, so two answers are never checked at once.
 */
export type CheckAnswer = (
  call: Context,
  factor: OpenFactor,
  answer: string,
  question: Question,
) => Promise<Spent | undefined>;

/** A code as it was made, from the ways that people type or paste one. */
export const plainCode = (typed: string): string =>
  typed
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s\p{Pd}\p{Cf}]/gu, "");
