import type { Cursor, SyncResponse } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { subjectsChangedBy } from "./subjects.ts";

/** A principal that goes unused while so many others change is loaded again. They take 7 MB. */
const MAX_REMEMBERED = 50_000;

/** Where this sidecar stands in the feed, and what changed on the last stretch before that. */
export class RecentChanges {
  #applied: Cursor | undefined;
  /** Nothing is known of the changes up to this position. */
  #floor = 0n;
  /** Each subject's latest change, oldest first. */
  readonly #positions = new Map<string, bigint>();

  /** It stays the same object for as long as nothing changes. */
  get applied(): Cursor | undefined {
    return this.#applied;
  }

  apply({ head, dropCache, changes }: SyncResponse): void {
    if (dropCache) {
      this.#positions.clear();
      this.#floor = head?.position ?? 0n;
    }
    for (const change of changes) {
      for (const subject of subjectsChangedBy(change)) {
        this.#positions.delete(subject);
        this.#positions.set(subject, change.position);
      }
    }
    for (const [subject, position] of this.#positions) {
      if (this.#positions.size <= MAX_REMEMBERED) break;
      this.#positions.delete(subject);
      this.#floor = position;
    }
    if (dropCache || head?.position !== this.#applied?.position) this.#applied = head;
  }

  /** Whether a change that is already applied may be missing from what was read at `readAt`. */
  overtook(readAt: Cursor | undefined, subjects: readonly string[]): boolean {
    if (readAt === undefined || readAt.epoch !== this.#applied?.epoch) return true;
    if (readAt.position < this.#floor) return true;
    return subjects.some((subject) => (this.#positions.get(subject) ?? 0n) > readAt.position);
  }
}
