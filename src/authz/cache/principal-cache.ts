import { LRUCache } from "lru-cache";
import type { Principal } from "./snapshots.ts";
import { subjectsOf } from "./subjects.ts";

/** Shared by every entry that depends on one credential, user or tenant. */
interface Watch {
  readonly subject: string;
  changed: boolean;
  entries: number;
  /** On a credential's watch: the entry of its newest signed token. */
  newest: Entry | undefined;
}

interface Entry {
  readonly key: Key;
  readonly principal: Principal;
  /** The credential's own watch comes first. */
  readonly watches: readonly Watch[];
  /** How many changes had been applied when its watches were last found unchanged. */
  checkedAt: number;
  /** The key of the token that was the credential's newest before this one. */
  readonly previousKey: Key | undefined;
}

type Key = number | string;

/**
 * A token ends in a signature or a MAC, so a number made of its last characters is a good key, and
 * far quicker to find than a string.
 */
function keyOf(token: string): number {
  let key = 0;
  for (let at = Math.max(token.length - 8, 0); at < token.length; at += 1)
    key = (Math.imul(key, 97) + token.charCodeAt(at)) | 0;
  return key;
}

/** For the rare token whose number another token has. */
const spareKeyOf = (token: string): string => token.slice(-12);

/** Estimates of what V8 spends, in bytes. */
const PRINCIPAL_BYTES = 1000;
const ITEM_BYTES = 150;

function sizeOf({ principal }: Entry): number {
  const { held, makerHeld, grants, scopes, tiers, dependsOn, consents } = principal;
  const items =
    held.length +
    makerHeld.length +
    scopes.length +
    tiers.length +
    dependsOn.length +
    consents.length +
    (principal.revokedTokenIds?.length ?? 0);
  return grants.reduce(
    (sum, { resourceId }) => sum + 2 * (ITEM_BYTES + resourceId.length),
    PRINCIPAL_BYTES + principal.token.length + items * ITEM_BYTES,
  );
}

/**
 * Principals by the token that was presented, in an LRU bounded by bytes. A change only marks the
 * watch of its subject, so it costs the same however many entries it outdates.
 */
export class PrincipalCache {
  readonly #watches = new Map<string, Watch>();
  readonly #entries: LRUCache<Key, Entry>;
  readonly #room: () => number;
  #applied = 0;

  /** `room` says how many of `maxBytes` the other caches leave. */
  constructor(maxBytes: number, room: () => number) {
    this.#room = room;
    this.#entries = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: sizeOf,
      onInsert: ({ watches }) => {
        for (const watch of watches) this.#retain(watch);
      },
      dispose: (entry) => {
        for (const watch of entry.watches) this.#release(watch, entry);
      },
    });
  }

  get count(): number {
    return this.#entries.size;
  }

  get bytes(): number {
    return this.#entries.calculatedSize;
  }

  /** Undefined unless the token is cached and nothing that it depends on has changed. */
  get(token: string): Principal | undefined {
    const entry = this.#find(token);
    return entry !== undefined && this.#isCurrent(entry) ? entry.principal : undefined;
  }

  /** Whether this very token was verified before, even if its principal has since been outdated. */
  hasSeen(token: string): boolean {
    return this.#find(token) !== undefined;
  }

  /** The principal of the credential's newest signed token, unless something has changed. */
  newestOf(credentialId: string): Principal | undefined {
    const entry = this.#watches.get(credentialId)?.newest;
    return entry !== undefined && this.#isCurrent(entry) ? entry.principal : undefined;
  }

  set(principal: Principal, now: number): void {
    const { token } = principal;
    const number = keyOf(token);
    const key = this.#find(token)?.key ?? (this.#entries.has(number) ? spareKeyOf(token) : number);
    this.#entries.delete(key);
    const watches = subjectsOf(principal).map(
      (subject) =>
        this.#watches.get(subject) ?? { subject, changed: false, entries: 0, newest: undefined },
    );
    const own = principal.keyId === "" ? undefined : watches[0];
    const previous = own?.newest;
    const entry = { key, principal, watches, checkedAt: this.#applied, previousKey: previous?.key };
    this.#entries.set(key, entry);
    if (own !== undefined && this.#entries.has(key)) own.newest = entry;
    this.#dropIfExpired(previous?.previousKey, now);
    while (this.bytes > this.#room() && this.count > 1) this.#entries.pop();
  }

  outdate(subject: string): void {
    const watch = this.#watches.get(subject);
    if (watch === undefined) return;
    this.#applied += 1;
    watch.changed = true;
    this.#watches.delete(subject);
  }

  clear(): void {
    this.#entries.clear();
  }

  #find(token: string): Entry | undefined {
    const entry = this.#entries.get(keyOf(token));
    if (entry?.principal.token === token) return entry;
    const spare = this.#entries.get(spareKeyOf(token));
    return spare?.principal.token === token ? spare : undefined;
  }

  #isCurrent(entry: Entry): boolean {
    if (entry.checkedAt === this.#applied) return true;
    if (entry.watches.some((watch) => watch.changed)) return false;
    entry.checkedAt = this.#applied;
    return true;
  }

  /** A session gets a new token every few minutes, and would otherwise fill the cache with its old ones. */
  #dropIfExpired(key: Key | undefined, now: number): void {
    if (key === undefined) return;
    const expiresAt = this.#entries.peek(key)?.principal.tokenExpiresAt;
    if (expiresAt !== undefined && now >= expiresAt) this.#entries.delete(key);
  }

  /** Making room for an entry may have released the very watch that it shares, so put it back. */
  #retain(watch: Watch): void {
    watch.entries += 1;
    this.#watches.set(watch.subject, watch);
  }

  #release(watch: Watch, entry: Entry): void {
    if (watch.newest === entry) watch.newest = undefined;
    watch.entries -= 1;
    if (watch.entries === 0 && !watch.changed) this.#watches.delete(watch.subject);
  }
}
