/** Holds every action in its tenant, present and future. On the root it makes an owner. */
export const ACCOUNT_ADMIN = "account_admin";

/** The actions that Postern's own RPCs ask for. Applications invent theirs. */
export const ADMINISTRATIVE_ACTIONS: ReadonlySet<string> = new Set([
  "access:read",
  "application:manage",
  "audit:read",
  "billing:manage",
  "class:create",
  "class:manage",
  "client:manage",
  "config:manage",
  "demographics:manage",
  "library:manage",
  "privacy:manage",
  "pupil:manage",
  "role:manage",
  "roster:import",
  "security:manage",
  "sso:manage",
  "user:add",
  "user:edit",
  "user:remove",
]);

/** A subject and a verb, such as `artifact:read`. */
export const ACTION_PATTERN = /^[a-z][a-z0-9_.-]{0,62}:[a-z][a-z0-9_.-]{0,62}$/;

/** Of a role, a type of resource or a source of external ids. It is safe in a header. */
export const NAME_PATTERN = /^[a-z][a-z0-9_.-]{0,62}$/;

/** Each role's actions, by the role's name. */
export type RoleActions = ReadonlyMap<string, ReadonlySet<string>>;

export const BUILT_IN_ROLES: RoleActions = new Map([
  [ACCOUNT_ADMIN, new Set<string>()],
  [
    "admin",
    new Set([
      "artifact:read",
      "artifact:write",
      "library:manage",
      "config:manage",
      "user:add",
      "user:remove",
      "user:edit",
      "class:create",
      "class:manage",
      "pupil:manage",
      "pupil:read",
      "roster:import",
    ]),
  ],
  ["user", new Set(["artifact:read", "artifact:write"])],
  ["viewer", new Set(["artifact:read"])],
  // On a school. It shows no pupil, and lets a teacher start classes of their own.
  ["faculty", new Set(["class:create"])],
  [
    "teacher",
    new Set(["artifact:read", "artifact:write", "class:manage", "pupil:manage", "pupil:read"]),
  ],
  ["student", new Set(["artifact:read"])],
  ["guardian", new Set(["artifact:read", "pupil:read"])],
]);

export function roleHolds(role: string, action: string, defined: RoleActions): boolean {
  return role === ACCOUNT_ADMIN || defined.get(role)?.has(action) === true;
}

export function holds(roles: readonly string[], action: string, defined: RoleActions): boolean {
  return roles.some((role) => roleHolds(role, action, defined));
}

export function isAdministrative(role: string, defined: RoleActions): boolean {
  return ADMINISTRATIVE_ACTIONS.values().some((action) => roleHolds(role, action, defined));
}

const TEACHING_ACTIONS: ReadonlySet<string> = new Set([
  "class:create",
  "class:manage",
  "pupil:manage",
]);

/** Whether a role keeps its holder from being impersonated. A teacher may be impersonated by a session that can only read. */
export function barsImpersonation(role: string, defined: RoleActions, readOnly: boolean): boolean {
  return ADMINISTRATIVE_ACTIONS.values().some(
    (action) => roleHolds(role, action, defined) && !(readOnly && TEACHING_ACTIONS.has(action)),
  );
}
