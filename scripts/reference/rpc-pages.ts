import { rmSync } from "node:fs";
import {
  type DescEnum,
  type DescField,
  type DescFile,
  type DescMessage,
  getOption,
  ScalarType,
} from "@bufbuild/protobuf";
import { nestedTypes } from "@bufbuild/protobuf/reflect";
import { access, Format, field as fieldRule } from "../../src/gen/postern/api/v1/options_pb.ts";
import { modulesOf } from "../../src/server/api/access-rule.ts";
import { BINDINGS } from "../../src/server/api/services.ts";
import { code, table, writePage } from "./markdown.ts";
import { commentOn } from "./proto-comments.ts";
import { callerOf, conditionsOf, credentialsOf } from "./rpc-access.ts";

type Binding = (typeof BINDINGS)[number];
type NamedType = DescMessage | DescEnum;

const FORMAT_NAMES = new Map<Format, string>([
  [Format.ID, "an id"],
  [Format.SLUG, "a slug"],
  [Format.EMAIL, "an email address"],
  [Format.ACTION, "an action"],
  [Format.NAME, "a name"],
]);

/** Each proto file has a page: postern/org/v1/org_service.proto is rpcs/org/org_service. */
const pageOf = (file: DescFile): string => file.name.replace(/^postern\/(\w+)\/v1/, "rpcs/$1");
const isOurs = (type: NamedType): boolean => type.typeName.startsWith("postern.");
const typeOf = (field: DescField): NamedType | undefined => field.message ?? field.enum;

/** Every message and enum that a request or a reply can contain. */
function containedTypes(): Set<NamedType> {
  const types = new Set<NamedType>();
  const visit = ({ fields }: DescMessage): void => {
    for (const type of fields.map(typeOf)) {
      if (type === undefined || !isOurs(type) || types.has(type)) continue;
      types.add(type);
      if (type.kind === "message") visit(type);
    }
  };
  for (const { method } of BINDINGS) [method.input, method.output].forEach(visit);
  return types;
}

function typeCell(field: DescField): string {
  const type = typeOf(field);
  let name = type?.name ?? ScalarType[field.scalar ?? ScalarType.STRING].toLowerCase();
  if (type && isOurs(type)) {
    const page = type.file === field.parent.file ? "" : `../../${pageOf(type.file)}.md`;
    name = `[${name}](${page}#${name.toLowerCase()})`;
  }
  if (field.fieldKind === "map") return `map of ${name}`;
  return field.fieldKind === "list" ? `list of ${name}` : name;
}

function limitsCell(field: DescField): string {
  const { required, format, maxLength, max, maxItems } = getOption(field, fieldRule);
  const most = (limit: number | bigint, unit: string): string | false =>
    limit > 0 && `up to ${limit.toLocaleString("en")}${unit}`;
  return [
    required && "required",
    most(maxItems, " items"),
    FORMAT_NAMES.get(format),
    most(maxLength, field.scalar === ScalarType.BYTES ? " bytes" : " characters"),
    most(max, field.message ? " seconds" : ""),
  ]
    .filter(Boolean)
    .join(", ");
}

function fieldTable(heading: string, { fields }: DescMessage): string {
  const bounded = fields.some((field) => limitsCell(field) !== "");
  const rows = fields.map((field) => {
    const choice = field.oneof ? `One choice of ${code(field.oneof.name)}.` : "";
    const meaning = `${field.deprecated ? "Deprecated. " : ""}${choice} ${commentOn(field)}`.trim();
    return [code(field.name), typeCell(field), ...(bounded ? [limitsCell(field)] : []), meaning];
  });
  return table([heading, "Type", ...(bounded ? ["Limits"] : []), "Meaning"], rows);
}

function rpcSection(binding: Binding): string[] {
  const { method } = binding;
  const rule = getOption(method, access);
  const fieldsOf = (side: string, message: DescMessage): string[] => [
    commentOn(message),
    message.fields.length > 0
      ? fieldTable(`${side} field`, message)
      : `The ${side.toLowerCase()} has no fields.`,
  ];
  const modules = modulesOf(method);
  const facts = [
    `Who may call: ${callerOf(binding)}`,
    `Credentials: ${credentialsOf(binding)}`,
    ...conditionsOf(rule),
    ...(modules.length > 0
      ? [`The RPC works only while the module ${modules.map(code).join(" or ")} is on.`]
      : []),
    ...(method.methodKind === "unary" ? [] : ["The server answers with a stream of replies."]),
  ];
  return [
    `### ${method.name}`,
    commentOn(method),
    facts.map((fact) => `- ${fact}`).join("\n"),
    ...fieldsOf("Request", method.input),
    ...fieldsOf("Reply", method.output),
  ];
}

function typeSection(type: NamedType): string[] {
  const body =
    type.kind === "message"
      ? fieldTable("Field", type)
      : table(
          ["Value", "Meaning"],
          type.values.map((value) => [code(value.name), commentOn(value)]),
        );
  return [`### ${type.name}`, commentOn(type), body];
}

const bindingsOf = (service: object): Binding[] =>
  BINDINGS.filter(({ method }) => method.parent === service);

const INTRODUCTION = `This page lists every RPC, with who may call it and which kinds of credential it accepts. Each name links to the fields of the
RPC's request and reply. [Calling the API](../api.md) explains how to make a call, and what the
[kinds of credential](../api.md#kinds-of-credential) and the [formats](../api.md#limits) of fields are.

"Who may call" names the action that the caller must hold, and the org on which they must hold it. Where that org is a field of the request and the
field is empty, the org is the tenant's root. An RPC that is open to "any user" acts on the caller's own data, or checks a permission that
depends on the request. "Any user" includes someone who has just signed up and belongs to no tenant.`;

/** Writes the index of RPCs, and a page for each proto file with its RPCs and types. */
export function writeRpcPages(): void {
  rmSync("docs/reference/rpcs", { recursive: true, force: true });
  const types = containedTypes();
  const services = [...new Set(BINDINGS.map(({ method }) => method.parent))];
  for (const file of new Set([...services, ...types].map((each) => each.file))) {
    const own = [...nestedTypes(file)].filter((type): type is NamedType =>
      types.has(type as never),
    );
    const source = `proto/${file.proto.name}`;
    writePage(
      pageOf(file),
      `# ${file.proto.name}`,
      `This page is generated from [the proto file](../../../../${source}). The [list of RPCs](../../api.md) explains its terms.`,
      ...file.services.flatMap((service) => [
        `## ${service.typeName}`,
        commentOn(service),
        ...bindingsOf(service).flatMap(rpcSection),
      ]),
      ...(own.length > 0 ? ["## Types", ...own.flatMap(typeSection)] : []),
    );
  }
  writePage(
    "api",
    "# RPCs",
    INTRODUCTION,
    ...services.flatMap((service) => [
      `## ${service.typeName}`,
      table(
        ["RPC", "Who may call", "Credentials"],
        bindingsOf(service).map((binding) => [
          `[${binding.method.name}](${pageOf(service.file)}.md#${binding.method.name.toLowerCase()})`,
          callerOf(binding),
          credentialsOf(binding),
        ]),
      ),
    ]),
  );
}
