import { createClient } from "@connectrpc/connect";
import { Command, Option } from "commander";
import { ACTIVE_ORG } from "../../access/assertion.ts";
import { isId } from "../../access/ids.ts";
import { parseHttpUrl, setting } from "../options.ts";
import { matchInFile } from "./routes.ts";

interface Flags {
  readonly server: URL;
  readonly token: string;
  readonly routes?: string;
  readonly org?: string;
  readonly json?: boolean;
}

interface Asked {
  readonly action: string;
  readonly org: string | undefined;
  readonly resource?: { type: string; id: string };
}

export function explainCommand(): Command {
  return new Command("explain")
    .description(
      "say why a user may or may not make a request, or do an action; exits with 2 if not",
    )
    .argument("<user>", "a login or an id")
    .argument("<request...>", "a method and a path, with --routes; or an action")
    .addOption(setting("--server <url>", "the API's URL", parseHttpUrl).makeOptionMandatory())
    .addOption(setting("--token <token>", "an access token or an API key").makeOptionMandatory())
    .addOption(setting("--routes <file>", "the route rules that the request meets"))
    .addOption(new Option("--org <org>", "with an action: a slug or an id (default: the root)"))
    .addOption(new Option("--json", "print the whole answer as JSON"))
    .action(explain);
}

async function explain(user: string, words: string[], flags: Flags): Promise<void> {
  const [first = "", path] = words.join(" ").split(/\s+/);
  const asked =
    path === undefined ? { action: first, org: flags.org } : await askedBy(first, path, flags);
  if (typeof asked === "string") {
    console.log(asked);
    return;
  }
  const { createConnectTransport } = await import("@connectrpc/connect-node");
  const { toJsonString } = await import("@bufbuild/protobuf");
  const { AccessService, ExplainResponseSchema } = await import(
    "../../gen/postern/org/v1/access_service_pb.ts"
  );
  const access = createClient(
    AccessService,
    createConnectTransport({ baseUrl: flags.server.href, httpVersion: "1.1" }),
  );
  const { action, org, resource } = asked;
  const answer = await access.explain(
    {
      action,
      resource,
      ...(isId(user) ? { userId: user } : { userLogin: user }),
      ...(isId(org) ? { orgId: org } : { orgSlug: org }),
    },
    { headers: { authorization: `Bearer ${flags.token}` } },
  );
  if (!answer.allowed) process.exitCode = 2;
  if (flags.json) {
    console.log(toJsonString(ExplainResponseSchema, answer));
    return;
  }
  console.log(`${answer.allowed ? "Allowed" : "Denied"}. ${answer.summary}`);
  console.log(`Path: ${answer.path.map(({ slug }) => slug).join(" → ")}`);
  if (!answer.allowed)
    console.log(`Roles that hold ${action}: ${answer.rolesWithAction.join(", ")}`);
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
  if (route.action === undefined)
    return `The rule on line ${route.line} asks for no action. Its access is ${route.access}.`;
  if ((org === "" || org === ACTIVE_ORG) && flags.org === undefined)
    throw new Error("The rule does not take its org from the path. Give --org.");
  return { action: route.action, org: flags.org ?? org, resource };
}
