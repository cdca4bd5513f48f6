import type { AsyncEntry } from "@napi-rs/keyring";
import { explainError } from "../explain-error.ts";

/** Linux's other store, the kernel's keyring, forgets everything at a restart. */
const LASTING = { linux: { store: "secret-service" } } as const;

/** Throws where there is no keychain, where it is locked, and where its package is not installed. */
export async function inKeychain<T>(
  account: string,
  work: (entry: AsyncEntry) => Promise<T>,
): Promise<T> {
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
