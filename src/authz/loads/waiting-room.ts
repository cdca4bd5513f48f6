/** Checks that wait for a load, in all. Each holds a copy of its request. */
const MAX_WAITING = 20_000;

/**
 * Bounds the checks that wait, so that memory stays bounded. A tenant may take only as many places as
 * remain free. So one tenant fills half of the room at most, and a tenant with few misses always fits.
 */
export class WaitingRoom {
  readonly #byTenant = new Map<string, number>();
  #free: number;

  constructor(places = MAX_WAITING) {
    this.#free = places;
  }

  /** False if the tenant has had its share. */
  enter(tenantId: string): boolean {
    const taken = this.#byTenant.get(tenantId) ?? 0;
    if (taken >= this.#free) return false;
    this.#byTenant.set(tenantId, taken + 1);
    this.#free -= 1;
    return true;
  }

  leave(tenantId: string): void {
    const taken = this.#byTenant.get(tenantId) ?? 1;
    if (taken > 1) this.#byTenant.set(tenantId, taken - 1);
    else this.#byTenant.delete(tenantId);
    this.#free += 1;
  }
}
