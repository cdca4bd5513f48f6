import { existsWith } from "./modules.ts";
import type { InstallationConfig } from "./product.ts";
import { ADMINISTRATIVE_ACTIONS, BUILT_IN_ROLES } from "./roles.ts";

/** The actions that Postern's RPCs and built-in roles name. */
export const OWN_ACTIONS: ReadonlySet<string> = new Set([
  ...ADMINISTRATIVE_ACTIONS,
  ...[...BUILT_IN_ROLES.values()].flatMap((actions) => [...actions]),
]);

/** The actions that the vendor declared, and Postern's own apart from those of a module that is off. */
export const knownActions = ({
  actions,
  modules,
}: Pick<InstallationConfig, "actions" | "modules">): Set<string> =>
  new Set([
    ...Object.keys(actions),
    ...[...OWN_ACTIONS].filter((action) => existsWith(modules, action)),
  ]);
