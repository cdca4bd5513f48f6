import type { AsyncEntry } from "@napi-rs/keyring";
import type { StoredTokens } from "../../client/token-store.ts";
import { explainError } from "../explain-error.ts";
import { AccessSchema, parseJson, TokensSchema } from "./logins-file.ts";

/** Linux's other store, the kernel's keyring, forgets everything at a restart. */
const LASTING = { linux: { store: "secret-service" } } as const;

/** Throws where there is no keychain, where it is locked, and where its package is not installed. */
async function inKeychain<T>(account: string, work: (entry: AsyncEntry) => Promise<T>): Promise<T> {
  try {
    const { AsyncEntry } = await import("@napi-rs/keyring");
    return await work(new AsyncEntry("postern", account, LASTING));
  } catch (cause) {
    const why = explainError(cause);
    throw new Error(
      `Cannot use the system keychain (${why}). Unlock it, or run: postern login --token-store file`,
      { cause },
    );
  }
}

/** Windows holds 1,280 characters in an entry, so the access token has an entry of its own. */
const accessAccount = (account: string): string => `${account} access token`;

export async function readKeychain(account: string): Promise<StoredTokens | undefined> {
  const read = (name: string): Promise<string | null | undefined> =>
    inKeychain(name, (entry) => entry.getPassword());
  const text = await read(account);
  if (!text) return undefined;
  const tokens = parseJson(TokensSchema, text);
  if (tokens === undefined) throw new Error("The keychain's entry is damaged. Run: postern login");
  const access = parseJson(AccessSchema, (await read(accessAccount(account))) ?? "");
  return tokens.session && access ? { ...tokens, session: { ...tokens.session, access } } : tokens;
}

/** The old access token goes first and the new one comes last, so a crash never leaves an access token beside another session. */
export async function writeKeychain(account: string, tokens: StoredTokens): Promise<void> {
  const { session } = tokens;
  const write = (name: string, value: object): Promise<void> =>
    inKeychain(name, (entry) => entry.setPassword(JSON.stringify(value)));
  await inKeychain(accessAccount(account), (entry) => entry.deleteCredential());
  await write(account, { ...tokens, session: session && { ...session, access: undefined } });
  // Without its access token, the next command only has to refresh.
  if (session?.access) await write(accessAccount(account), session.access).catch(() => {});
}

export async function clearKeychain(account: string): Promise<void> {
  for (const name of [accessAccount(account), account])
    await inKeychain(name, (entry) => entry.deleteCredential());
}
