// Writes the reference pages from their sources: the protos, the table of reasons and the commands.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { type DescMethod, fromBinary, getOption } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { codeToHttpStatus, codeToString } from "@connectrpc/connect/protocol-connect";
import type { Command } from "commander";
import { z } from "zod";
import { REASONS } from "../src/access/reasons.ts";
import { RouteFileSchema } from "../src/authz/routes/route-schema.ts";
import { createProgram } from "../src/cli/program.ts";
import { access, OperatorKindSchema } from "../src/gen/postern/api/v1/options_pb.ts";
import { BINDINGS } from "../src/server/api/services.ts";

const code = (text: string): string => `\`${text}\``;

function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => "---"), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`)
    .join("\n");
}

function write(name: string, ...parts: string[]): void {
  const notice = "<!-- Written by `npm run generate`. -->";
  writeFileSync(`docs/reference/${name}.md`, `${[notice, ...parts].join("\n\n")}\n`);
}

const image = fromBinary(
  FileDescriptorSetSchema,
  execFileSync("buf", ["build", "--as-file-descriptor-set", "-o", "-"], { maxBuffer: 2 ** 26 }),
);

/** In a file's descriptor, field 6 holds the services, and in each, field 2 holds the methods. */
function commentOn(method: DescMethod): string {
  const { parent } = method;
  const path = [6, parent.file.services.indexOf(parent), 2, parent.methods.indexOf(method)].join();
  const file = image.file.find(({ name }) => name === parent.file.proto.name);
  const location = file?.sourceCodeInfo?.location.find((other) => other.path.join() === path);
  return location?.leadingComments.replace(/\s+/g, " ").trim() ?? "";
}

function whoMayCall(method: DescMethod): string {
  const { who } = getOption(method, access);
  if (who.case === "permission") {
    return `${code(who.value.action)} on ${who.value.orgField ? code(who.value.orgField) : who.value.anywhere ? "the target's orgs" : "the root"}`;
  }
  if (who.case === "operator") {
    return `a ${OperatorKindSchema.value[who.value]?.localName.toLowerCase()} token`;
  }
  if (who.case === "staff") return "platform staff";
  return who.case === "public" ? "anyone" : "a session";
}

function commandSections(command: Command, prefix: string): string[] {
  const name = `${prefix}${command.name()}`;
  if (command.commands.length > 0) {
    return command.commands.flatMap((child) => commandSections(child, `${name} `));
  }
  const serve = command.parent?.commands.find((other) => other.name() === "serve");
  const repeats = command !== serve && command.options.some(({ long }) => long === "--lockout");
  const own = command.options.filter(
    ({ long }) => !repeats || !serve?.options.some((other) => other.long === long),
  );
  const rows = own.map((option) => [
    code(option.flags),
    option.envVar ? code(option.envVar) : "",
    option.mandatory ? "required" : (option.defaultValueDescription ?? ""),
    option.description,
  ]);
  const names = command.registeredArguments.map((argument) => argument.name().toUpperCase());
  return [
    `## ${[name, ...names].join(" ")}`,
    `${command.description().replace(/^./, (first) => first.toUpperCase())}.`,
    ...(repeats ? ["It also takes settings of [serve](#postern-serve): see its `--help`."] : []),
    table(["Flag", "Variable", "Default", "Meaning"], rows),
  ];
}

const services = new Set(BINDINGS.map(({ method }) => method.parent));
write(
  "api",
  "# RPCs",
  "Each service's proto file has the fields and their bounds. [Calling the API](../api.md) has the conventions.",
  ...[...services].flatMap((service) => [
    `## [${service.typeName}](../../proto/${service.file.proto.name})`,
    table(
      ["RPC", "Needs", "Notes"],
      service.methods.map((method) => [method.name, whoMayCall(method), commentOn(method)]),
    ),
  ]),
);

write(
  "errors",
  "# Error reasons",
  "On the wire each name starts with `ERROR_REASON_`. Depend on the reason: a message may change.",
  table(
    ["Reason", "Code", "HTTP", "Usual message"],
    Object.entries(REASONS).map(([reason, [connectCode, message]]) => [
      code(reason),
      codeToString(connectCode),
      String(codeToHttpStatus(connectCode)),
      message,
    ]),
  ),
);

write(
  "commands",
  "# Commands and settings",
  "A flag wins over its variable. A variable that is empty or `false` counts as unset. Durations take `ms`, `s`, `m`, `h` or `d`.",
  ...commandSections(createProgram(), ""),
);

const routeSchema = {
  title: "Postern route rules",
  ...z.toJSONSchema(RouteFileSchema, { target: "draft-7" }),
};
writeFileSync("docs/reference/routes.schema.json", `${JSON.stringify(routeSchema, null, 2)}\n`);
