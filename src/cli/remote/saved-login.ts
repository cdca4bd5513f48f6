import { homedir } from "node:os";
import { join, resolve } from "node:path";
import type { StoredTokens, TokenStore } from "../../client/token-store.ts";
import { normaliseUrl } from "../../client/transport.ts";
import type { LoginFlags } from "./flags.ts";
import { withFolderLock } from "./folder-lock.ts";
import { clearKeychain, readKeychain, writeKeychain } from "./keychain.ts";
import { loginsFile, readLogins, writeLogins } from "./logins-file.ts";

export type StoreChoice = "auto" | "keychain" | "file";

/** One server's tokens. They are never offered to another. */
export interface SavedLogin extends Required<TokenStore> {
  readonly server: string;
  /** Makes this the login that commands use. Returns where it is kept, and the session it replaces. */
  replace(
    tokens: StoredTokens,
    choice: StoreChoice,
  ): Promise<{ place: string; before: StoredTokens | undefined }>;
}

function defaultFolder(): string {
  const { XDG_CONFIG_HOME, APPDATA } = process.env;
  return join(XDG_CONFIG_HOME || APPDATA || join(homedir(), ".config"), "postern");
}

export async function openSavedLogin(flags: LoginFlags): Promise<SavedLogin> {
  const folder = resolve(flags.configDir ?? defaultFolder());
  const named = flags.server ?? (await readLogins(folder)).current;
  if (named === undefined) throw new Error("No server is known. Run: postern login --server URL");
  const server = normaliseUrl(named, "--server");
  // The lock is the folder's, so two folders must not share an entry.
  const account = `${server} (${folder})`;

  async function load(): Promise<StoredTokens | undefined> {
    const login = (await readLogins(folder)).servers[server];
    return login?.store === "keychain" ? readKeychain(account) : login?.tokens;
  }

  async function tryKeychain(tokens: StoredTokens, choice: StoreChoice): Promise<boolean> {
    if (choice === "file") return false;
    try {
      await writeKeychain(account, tokens);
      return true;
    } catch (error) {
      if (choice === "keychain") throw error;
      return false;
    }
  }

  return {
    server,
    load,
    lock: (work) => withFolderLock(folder, work),
    async save(tokens) {
      const logins = await readLogins(folder);
      if (logins.servers[server]?.store === "keychain") return writeKeychain(account, tokens);
      logins.servers[server] = { store: "file", tokens };
      return writeLogins(folder, logins);
    },
    replace: (tokens, choice) =>
      withFolderLock(folder, async () => {
        const { servers } = await readLogins(folder);
        // Signing in again is the cure for a keychain that fails, so that must not stop it.
        const before = await load().catch(() => undefined);
        const wasInKeychain = servers[server]?.store === "keychain";
        const isInKeychain = await tryKeychain(tokens, choice);
        servers[server] = isInKeychain ? { store: "keychain" } : { store: "file", tokens };
        await writeLogins(folder, { current: server, servers });
        if (wasInKeychain && !isInKeychain) await clearKeychain(account).catch(() => {});
        return { place: isInKeychain ? "the system keychain" : loginsFile(folder), before };
      }),
  };
}
