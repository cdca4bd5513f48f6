import { currentPage } from "./tabs.ts";

/** An access token, kept between processes by a client that has `storeAccessToken`. */
export interface StoredAccess {
  readonly token: string;
  /** The token's session, as base64 of its protobuf. */
  readonly session: string;
  /** On the local clock, in milliseconds since 1970. */
  readonly receivedAt: number;
}

/** All that outlives a page or a process. It includes an access token only if the client has `storeAccessToken`. */
export interface StoredTokens {
  /** Absent after a sign-out. */
  readonly session?:
    | {
        readonly id: string;
        readonly refreshToken: string;
        /** Set from just before a refresh until its reply. With this id, the server accepts a repeat of the refresh at any later time. */
        readonly attemptId?: string | undefined;
        readonly access?: StoredAccess | undefined;
      }
    | undefined;
  /** Outlives sessions. It keeps strangers' failed sign-ins from locking this device out. */
  readonly deviceToken?: string | undefined;
}

export interface TokenStore {
  load(): StoredTokens | undefined | Promise<StoredTokens | undefined>;
  save(tokens: StoredTokens): void | Promise<void>;
  /** Keeps other processes out while `work` runs. Tabs, and clients in one process, need none. */
  lock?<T>(work: () => Promise<T>): Promise<T>;
}

export function createMemoryStore(initial?: StoredTokens): TokenStore {
  let stored = initial;
  return {
    load: () => stored,
    save(tokens) {
      stored = tokens;
    },
  };
}

const queues = new WeakMap<TokenStore, Promise<unknown>>();

/** Runs `work` while no other call, client, tab or process that shares the store does. */
export function exclusively<T>(
  store: TokenStore,
  name: string,
  work: () => Promise<T>,
): Promise<T> {
  const locks = currentPage()?.navigator.locks;
  const turn = (queues.get(store) ?? Promise.resolve()).then(() => {
    if (store.lock) return store.lock(work);
    return locks ? locks.request(name, work) : work();
  });
  queues.set(
    store,
    turn.catch(() => {}),
  );
  return turn;
}
