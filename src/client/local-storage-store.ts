import { pause } from "./pause.ts";
import { currentPage, type Page } from "./tabs.ts";
import type { StoredTokens, TokenStore } from "./token-store.ts";

/** A write reaches other tabs within milliseconds. These are for a machine under heavy load. */
const ADVERTISE_MS = 5000;
const CATCH_UP = { tries: 100, everyMs: 20 };

interface Entry extends StoredTokens {
  readonly revision: number;
}

/**
 * Undefined outside a page, and where the user has blocked storage.
 *
 * A tab that gets a lock can still read what localStorage held before the last holder wrote, and
 * would then present a spent token. Locks have no such lag, so a writer holds one that is named
 * after its revision, and a reader waits until it has seen that revision.
 */
export function createLocalStorageStore(key: string): TokenStore | undefined {
  const page = currentPage();
  if (page === undefined || !mayStore(page, key)) return undefined;
  const { localStorage, navigator } = page;
  const prefix = `${key} revision `;

  async function newestRevision(): Promise<number> {
    const { held = [] } = (await navigator.locks?.query()) ?? {};
    const ours = held.flatMap(({ name }) => (name?.startsWith(prefix) ? [name] : []));
    return Math.max(0, ...ours.map((name) => Number(name.slice(prefix.length))));
  }

  const read = (): Entry => parse(localStorage.getItem(key));

  return {
    async load() {
      const newest = await newestRevision();
      for (let tries = 0; read().revision < newest && tries < CATCH_UP.tries; tries += 1)
        await pause(CATCH_UP.everyMs);
      const { session, deviceToken } = read();
      return { session, deviceToken };
    },
    async save(tokens) {
      const revision = Math.max(read().revision, await newestRevision()) + 1;
      localStorage.setItem(key, JSON.stringify({ ...tokens, revision }));
      const { locks } = navigator;
      if (locks === undefined) return;
      await new Promise<void>((held, fail) => {
        const hold = (): Promise<void> => {
          held();
          return pause(ADVERTISE_MS);
        };
        locks.request(`${prefix}${revision}`, hold).catch(fail);
      });
    },
  };
}

function mayStore(page: Page, key: string): boolean {
  try {
    page.localStorage.getItem(key);
    return true;
  } catch {
    return false;
  }
}

/** Anything that we did not write counts as empty, since a user has no way to repair it. */
function parse(text: string | null): Entry {
  try {
    const { revision, session, deviceToken }: Entry = JSON.parse(text ?? "");
    const whole = typeof session?.id === "string" && typeof session.refreshToken === "string";
    return {
      revision: Number.isSafeInteger(revision) ? revision : 0,
      session: whole ? session : undefined,
      deviceToken: typeof deviceToken === "string" ? deviceToken : undefined,
    };
  } catch {
    return { revision: 0 };
  }
}
