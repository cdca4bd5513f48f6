import { create, toJson } from "@bufbuild/protobuf";
import { Command, Option } from "commander";
import { ACTIVE_ORG, ANY_ORG } from "../../access/assertion.ts";
import { isId } from "../../access/ids.ts";
import { ExplainResponseSchema } from "../../gen/postern/org/v1/access_service_pb.ts";
import { setting } from "../options.ts";
import type { RemoteFlags } from "../remote/flags.ts";
import { print } from "../remote/output.ts";
import { addRemoteOptions } from "../remote/remote-command.ts";
import { matchInFile } from "./routes.ts";

interface Flags extends RemoteFlags {
  readonly routes?: string;
  readonly org?: string;
}

interface Asked {
  /** Undefined for a rule that asks only for a consent. */
  readonly action: string | undefined;
  readonly consent?: string | undefined;
  readonly org: string | undefined;
  readonly resource?: { type: string; id: string };
}

export function explainCommand(): Command {
  return addRemoteOptions(new Command("explain"))
    .description(
      "say why a user may or may not make a request, or do an action; exits with 2 if not",
    )
    .argument("<user>", "a login or an id")
    .argument("<request...>", "a method and a path, with --routes; or an action")
    .addOption(setting("--routes <file>", "the route rules that the request meets"))
    .addOption(new Option("--org <org>", "with an action: a slug or an id (default: the root)"))
    .addOption(new Option("--json", "print the whole answer as JSON"))
    .action(explain);
}

async function explain(user: string, words: string[], flags: Flags): Promise<void> {
  const [first = "", path] = words.join(" ").split(/\s+/);
  const asked: Asked | string =
    path === undefined ? { action: first, org: flags.org } : await askedBy(first, path, flags);
  if (typeof asked === "string") {
    console.log(asked);
    return;
  }
  const { withApi } = await import("../remote/connect.ts");
  const { action, org, resource, consent: purpose } = asked;
  const who = isId(user) ? { userId: user } : { userLogin: user };
  const where = isId(org) ? { orgId: org } : { orgSlug: org };
  const { onAction, onConsent } = await withApi(flags, async (api) => ({
    onAction: action && (await api.access.explain({ action, resource, ...who, ...where })),
    onConsent: purpose && (await api.consent.checkConsent({ purpose, ...who })),
  }));
  const answer = onAction || create(ExplainResponseSchema, { allowed: true });
  const lines = onAction ? [`Path: ${answer.path.map(({ slug }) => slug).join(" → ")}`] : [];
  if (!answer.allowed)
    lines.push(`Roles that hold ${action}: ${answer.rolesWithAction.join(", ")}`);
  if (onConsent) {
    const state = onConsent.granted ? "stands" : "has not been given, or was withdrawn";
    answer.allowed &&= onConsent.granted;
    answer.summary =
      `${answer.summary} The rule needs consent for ${purpose}, which ${state}.`.trim();
  }
  if (!answer.allowed) process.exitCode = 2;
  lines.unshift(`${answer.allowed ? "Allowed" : "Denied"}. ${answer.summary}`);
  print({ json: toJson(ExplainResponseSchema, answer), lines }, flags.json);
}

/** The question that a request comes down to, or the answer if it asks for no action. */
async function askedBy(method: string, path: string, flags: Flags): Promise<Asked | string> {
  const file = flags.routes;
  if (file === undefined)
    throw new Error("Give --routes, so that the request can be matched to a rule.");
  const match = await matchInFile(file, method, path);
  if (typeof match === "string") {
    process.exitCode = 2;
    return `Denied. The request meets no rule (${match}).`;
  }
  const { route, org, resource } = match;
  if (route.action === undefined && route.consent === undefined)
    return `The rule on line ${route.line} asks for no action. Its access is ${route.access}.`;
  if ((org === "" || org === ACTIVE_ORG || org === ANY_ORG) && flags.org === undefined)
    throw new Error("The rule does not take its org from the path. Give --org.");
  return { action: route.action, consent: route.consent, org: flags.org ?? org, resource };
}
