import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { Command, Option } from "commander";
import { NO_CONFIG } from "../../access/product.ts";
import type { Reason } from "../../access/reasons.ts";
import type { RouteMatch } from "../../authz/routes/match-route.ts";
import { setting } from "../options.ts";
import { undeclaredNames } from "../undeclared-names.ts";

/** `target` is a path, or a URL if the host matters. Headers are written `name: value`. */
export async function matchInFile(
  file: string,
  method: string,
  target: string,
  { header = [], name = "" }: { header?: string[]; name?: string } = {},
): Promise<RouteMatch | Reason> {
  const { readRouteFile } = await import("../../authz/routes/route-file.ts");
  const { matchRoute } = await import("../../authz/routes/match-route.ts");
  const [, host = "", path = target] = /^https?:\/\/([^/]*)(.*)$/.exec(target) ?? [];
  const headers = new Headers(header.map((line) => line.split(/:(.*)/s, 2) as [string, string]));
  return matchRoute(await readRouteFile(file), {
    method,
    host,
    path: Buffer.from(path || "/").toString("latin1"),
    routeName: name,
    header: (wanted) => headers.get(wanted) ?? undefined,
  });
}

export function routesCommand(): Command {
  const check = new Command("check")
    .description("validate a route file, and show which rule a request meets; exits with 2 if none")
    .argument("<file>")
    .argument("[method]")
    .argument("[url]", "a path, or a URL if the host matters")
    .addOption(new Option("--header <line...>", "request headers, each as 'name: value'"))
    .addOption(new Option("--name <name>", "the rule that Envoy names"))
    .addOption(
      setting(
        "--config <file>",
        "the postern.yaml that declares the actions and tiers; by default the one beside the route file",
      ),
    )
    .action(checkRoutes);
  return new Command("routes").description("work with route files").addCommand(check);
}

async function validate(file: string, configFile: string | undefined): Promise<void> {
  const { readRouteFile } = await import("../../authz/routes/route-file.ts");
  const routes = await readRouteFile(file);
  const source =
    configFile ?? [join(dirname(file), "postern.yaml")].find((path) => existsSync(path));
  const declared =
    source &&
    (await (await import("../../server/installation/config-file.ts")).readConfigFile(source, null));
  const mistakes = undeclaredNames(file, routes, declared ? declared.config : NO_CONFIG);
  if (mistakes.length > 0) throw new Error(mistakes.join("\n"));
  console.log(`${file} is valid, with ${routes.length} rules.`);
}

async function checkRoutes(
  file: string,
  method: string | undefined,
  url: string | undefined,
  flags: Parameters<typeof matchInFile>[3] & { config?: string },
): Promise<void> {
  if (method === undefined) return validate(file, flags.config);
  if (url === undefined) throw new Error("Give a method and a path, such as: GET /me");
  const match = await matchInFile(file, method, url, flags);
  if (typeof match === "string") {
    process.exitCode = 2;
    console.log(`No rule: the request is denied with ${match}.`);
    return;
  }
  const { route, org, resource } = match;
  const { access, action, scope, tier, consent, tenant, assertion } = route;
  const principals = access === "public" ? undefined : [...route.principals].join(", ");
  const shown = {
    access,
    action,
    org,
    resource: resource && `${resource.type} ${resource.id}`,
    scope,
    tier,
    consent,
    tenant,
    audience: route.audience,
    principals,
    assertion,
    stream: route.stream,
  };
  console.log(`${file}:${route.line}: ${route.label}`);
  for (const [key, value] of Object.entries(shown))
    if (value !== undefined) console.log(`  ${key}: ${value}`);
}
