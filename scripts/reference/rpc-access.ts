import { getOption } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import {
  type AccessRule,
  access,
  CredentialKind,
  OperatorKindSchema,
} from "../../src/gen/postern/api/v1/options_pb.ts";
import { acceptedKinds, acceptsTenantRestricted } from "../../src/server/api/access-rule.ts";
import { type Binding, inTenant } from "../../src/server/platform/handlers.ts";
import { code } from "./markdown.ts";

const CREDENTIAL_NAMES = new Map<CredentialKind, string>([
  [CredentialKind.SESSION, "session"],
  [CredentialKind.API_KEY, "API key"],
  [CredentialKind.SERVICE_TOKEN, "service token"],
  [CredentialKind.IMPERSONATION, "impersonation"],
  [CredentialKind.STAFF_VISIT, "staff visit"],
  [CredentialKind.ACTING_PARENT, "acting parent"],
]);

/** Stands in for the handler of a new RPC, because the code must be generated before the handler can be written. */
const UNWRITTEN = inTenant(async () => {});

/** The kinds of credential with which an RPC can be called. */
export function credentialsOf({ method, handler = UNWRITTEN }: Binding<never>): string {
  const rule = getOption(method, access);
  const { who } = rule;
  if (who.case === "public") return "none";
  const management =
    rule.managementScopes.length > 0
      ? `, management token with ${rule.managementScopes.map(code).join(" and ")}`
      : "";
  if (who.case === "operator")
    return `${code(OperatorKindSchema.value[who.value]?.localName.toLowerCase() ?? "")} operator token${management}`;
  const names = [...CREDENTIAL_NAMES].flatMap(([kind, name]) =>
    acceptedKinds(rule).includes(kind) ? name : [],
  );
  return (
    (acceptsTenantRestricted(rule, handler)
      ? names.toSpliced(1, 0, "confined session")
      : names
    ).join(", ") + management
  );
}

/** Who may call an RPC, whatever their credential. */
export function callerOf({ method, handler = UNWRITTEN }: Binding<never>): string {
  const { needs } = handler;
  const { who, openToSupport } = getOption(method, access);
  switch (who.case) {
    case "permission": {
      const { action, orgField, anywhere } = who.value;
      const where = anywhere ? "the target's orgs" : "the tenant's root org";
      return `${code(action)} on ${orgField ? code(orgField) : where}`;
    }
    case "signedIn":
      return needs === "caller" || needs === "own transaction"
        ? "any user"
        : "any user in a tenant";
    case "staff":
      return openToSupport || method.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS
        ? "platform staff"
        : "platform staff at the administrator level";
    case "operator":
      return "the operator";
    default:
      return "anyone";
  }
}

/** The other conditions and effects that an RPC's access rule declares, as sentences. */
export function conditionsOf(rule: AccessRule): string[] {
  const minutes = rule.stepUpSeconds / 60;
  return [
    minutes > 0 &&
      `The session must have proved a second factor in the last ${minutes} minutes, or the password if the user has no second factor.`,
    rule.rateLimit !== "" && `Calls count against the rate limit ${code(rule.rateLimit)}.`,
    rule.readsPersonalData && "Each call is written to the access log.",
    rule.notInProxyMode && "The RPC is refused in proxy mode.",
  ].filter((sentence) => sentence !== false);
}
