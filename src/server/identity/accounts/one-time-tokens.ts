import { v7 as newId } from "uuid";
import { hashToken } from "../../../access/secret-credential.ts";
import type { Call, Context } from "../../platform/call.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { acrossTenants, type Tx } from "../../platform/db/transactions.ts";
import { pagesUrlOf } from "../../platform/http/browser-origin.ts";
import { newOpaqueToken } from "../../platform/keys/opaque-tokens.ts";
import { Refusal } from "../../platform/refusal.ts";
import { after } from "../../platform/time.ts";
import { OneTimeToken, type TokenPurpose, User } from "../../schema/tables/users.ts";
import { lockUserCredentials } from "../../session/user-lock.ts";

const PAGES: Record<TokenPurpose, string> = {
  verify_email: "verify",
  reset_password: "reset",
  change_email: "confirm-email",
  restore_account: "restore",
  finish_restore: "finish-restore",
};

/** The token is in the fragment, which browsers send to no server and so to no log. */
export function newTokenLink(
  call: Context,
  page: string,
  pagesUrl = pagesUrlOf(call),
): { url: string; hash: string } {
  const token = newOpaqueToken("link");
  return { url: `${pagesUrl}/${page}#token=${token}`, hash: hashToken(token) };
}

/** What a job that mails a link knows of the browser that asked for it. A job queued by release 0.1.0 has neither. */
export interface ReturnAddress {
  readonly pagesUrl?: string | undefined;
  readonly next?: string | undefined;
}

/** Stores a link, and returns the URL to mail. */
export async function issueOneTimeToken(
  tx: Tx,
  link: Pick<OneTimeToken, "userId" | "purpose" | "email"> &
    Partial<Pick<OneTimeToken, "sealedSignUp">>,
  lifetimeMs: number,
  { pagesUrl, next = "" }: ReturnAddress = {},
): Promise<string> {
  const { url, hash } = newTokenLink(tx, PAGES[link.purpose], pagesUrl);
  const expiresAt = after(tx.now, lifetimeMs);
  await tx.em.insert(OneTimeToken, { ...link, id: newId(), hash, next, expiresAt });
  return url;
}

export function assertLive<T extends { expiresAt: Date }>({ now }: Context, link: T | null): T {
  if (link === null) throw new Refusal("LINK_INVALID");
  if (link.expiresAt <= now) throw new Refusal("LINK_EXPIRED");
  return link;
}

/** Looks a link up without using it. */
export async function findOneTimeToken(
  call: Call,
  purpose: TokenPurpose,
  token: string,
): Promise<OneTimeToken> {
  const where = { purpose, hash: hashToken(token) };
  return assertLive(
    call,
    await acrossTenants(call, "authenticate", ({ em }) => em.findOne(OneTimeToken, where)),
  );
}

/** Runs `work` on the link's locked user, at most once for each link. All their other links end too. */
export function useOneTimeToken<T>(
  call: Call,
  link: OneTimeToken,
  work: (tx: CrossTenantTx, user: User) => Promise<T>,
): Promise<T> {
  return acrossTenants(call, "account", async (tx) => {
    await lockUserCredentials(tx, link.userId);
    if ((await tx.em.nativeDelete(OneTimeToken, link.id)) === 0) throw new Refusal("LINK_INVALID");
    await cancelOneTimeTokens(tx, link.userId);
    return work(tx, await tx.em.findOneOrFail(User, link.userId));
  });
}

export async function cancelOneTimeTokens({ em }: Tx, userId: string): Promise<void> {
  await em.nativeDelete(OneTimeToken, { userId });
}
