import { failureOf } from "../../client/errors.ts";
import type { ChallengeProof, SignedIn } from "../../client/session-controls.ts";
import type { TokenClient } from "../../client/token-client.ts";
import { type Challenge, FactorKind } from "../../gen/postern/api/v1/factor_pb.ts";
import { printable } from "./output.ts";
import type { Prompt } from "./prompt.ts";

const FIELDS = new Map<FactorKind, NonNullable<ChallengeProof["case"]>>([
  [FactorKind.TOTP, "totpCode"],
  [FactorKind.EMAIL, "emailCode"],
  [FactorKind.SMS, "smsCode"],
]);

/** Asks for a code of the preferred kind. Anything longer than six digits is taken for a backup code. */
export async function meetChallenge(
  client: TokenClient,
  prompt: Prompt,
  { id, methods }: Challenge,
): Promise<SignedIn> {
  const method = methods.find(({ kind }) => FIELDS.has(kind));
  if (method === undefined && !methods.some(({ kind }) => kind === FactorKind.BACKUP_CODE))
    throw new Error(
      "Your only factor is a passkey, which needs a browser. Add another factor, or use an API key.",
    );
  if (method?.destination) {
    await client.mfa.sendChallengeCode({ challengeId: id, kind: method.kind });
    console.error(`A code was sent to ${printable(method.destination)}.`);
  }
  for (;;) {
    const value = await prompt.ask(method ? "Code, or a backup code: " : "Backup code: ");
    if (!value)
      throw new Error("A code is needed. Type it, or send it on the line after the password.");
    const field =
      method && /^\s*(?:\d[\s-]*){6}$/.test(value) ? FIELDS.get(method.kind) : undefined;
    try {
      return await client.finishSignIn(id, { case: field ?? "backupCode", value });
    } catch (error) {
      const { reason, message } = failureOf(error);
      if (reason !== "PROOF_WRONG" || !prompt.isTerminal) throw error;
      console.error(printable(message));
    }
  }
}
