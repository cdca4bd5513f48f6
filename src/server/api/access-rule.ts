import { type DescField, type DescMethod, getOption } from "@bufbuild/protobuf";
import { MANAGEMENT_SCOPES } from "../../access/management-scopes.ts";
import type { ModuleName } from "../../access/modules.ts";
import { ADMINISTRATIVE_ACTIONS } from "../../access/roles.ts";
import {
  type AccessRule,
  access,
  CredentialKind,
  Lock,
  ModuleSchema,
  OperatorKind,
  service_modules,
} from "../../gen/postern/api/v1/options_pb.ts";
import type { Binding } from "../platform/handlers.ts";
import { DEFAULT_SETTINGS } from "../platform/settings.ts";

type Who = NonNullable<AccessRule["who"]["case"]>;

const CONTEXTS: Record<Who, readonly Binding["handler"]["needs"][]> = {
  public: ["call"],
  operator: ["call"],
  signedIn: ["caller", "own transaction", "tenant transaction", "locked transaction"],
  staff: ["caller"],
  permission: ["caller", "tenant transaction", "locked transaction"],
};

/** Returns an RPC's access rule. Throws if the rule is missing, is invalid, or does not fit the RPC's handler. */
export function accessRuleOf({ method, handler }: Binding<never>): AccessRule {
  const rule = getOption(method, access);
  const { who } = rule;
  if (who.case === undefined || !who.value) {
    throw new Error(`${method} declares no access rule. Add (postern.api.v1.access).`);
  }
  if (!CONTEXTS[who.case].includes(handler.needs)) {
    throw new Error(`${method} is ${who.case}, which gives its handler no ${handler.needs}.`);
  }
  if (rule.lock !== ("lock" in handler ? handler.lock : Lock.UNSPECIFIED)) {
    throw new Error(
      `${method} and its handler name different locks. Bind LOCK_TENANT with withTenantLock, LOCK_SINGLE_SIGN_ON with withSsoLock, and no lock with any other binder.`,
    );
  }
  if (rule.rateLimit !== "" && !Object.hasOwn(DEFAULT_SETTINGS.rateLimits, rule.rateLimit)) {
    throw new Error(`${method} names the rate limit "${rule.rateLimit}", which does not exist.`);
  }
  const unknownScope = rule.managementScopes.find((scope) => !MANAGEMENT_SCOPES.includes(scope));
  if (unknownScope !== undefined)
    throw new Error(
      `${method} names the management scope "${unknownScope}", which does not exist.`,
    );
  if (who.case === "permission") {
    if (!ADMINISTRATIVE_ACTIONS.has(who.value.action)) {
      throw new Error(
        `${method} asks for "${who.value.action}", which is no administrative action.`,
      );
    }
    if (who.value.orgField !== "" && fieldOf(method, who.value.orgField) === undefined) {
      throw new Error(
        `${method} names the field "${who.value.orgField}", which its request lacks.`,
      );
    }
  }
  return rule;
}

/** The modules of which one must be on for the RPC to work. */
export function modulesOf(method: DescMethod): ModuleName[] {
  const own = getOption(method, access).modules;
  const numbers = own.length > 0 ? own : getOption(method.parent, service_modules);
  return numbers.map((number) => ModuleSchema.value[number]?.localName.toLowerCase() as ModuleName);
}

export function isForSidecars({ who }: AccessRule): boolean {
  return who.case === "operator" && who.value === OperatorKind.SIDECAR;
}

export function fieldOf(method: DescMethod, name: string): DescField | undefined {
  return method.input.fields.find((field) => field.name === name);
}

export function acceptedKinds({ closedToSessions, alsoAccepts }: AccessRule): CredentialKind[] {
  return closedToSessions ? alsoAccepts : [CredentialKind.SESSION, ...alsoAccepts];
}

/**
 * Whether a tenant-restricted session, which a tenant's identity provider opened, may call this RPC. By default, such a
 * session may make only the calls that stay within that tenant.
 */
export function acceptsTenantRestricted(
  rule: AccessRule,
  { needs }: Binding<never>["handler"],
): boolean {
  const inTenant = needs === "tenant transaction" || needs === "locked transaction";
  return (
    !rule.closedToConfined && (rule.openToConfined || rule.who.case === "permission" || inTenant)
  );
}
