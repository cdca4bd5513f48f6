const ID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const SLUG = /^[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?$/;

export function isId(value: unknown): value is string {
  return typeof value === "string" && ID.test(value);
}

/** A route takes a slug or an id in the same place, so no slug may look like an id. */
export function isSlug(value: string): boolean {
  return SLUG.test(value) && !ID.test(value);
}
