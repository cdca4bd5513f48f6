import { METHODS } from "node:http";
import { z } from "zod";
import { ACTION_PATTERN, NAME_PATTERN } from "../../access/roles.ts";
import { fold, type Route, type Segment } from "./match-route.ts";
import { pathSegments } from "./request-path.ts";

export interface Mistake {
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

const ACTION = "must be a subject and a verb, such as artifact:read";
const ORG = "must be path.NAME, where {NAME} is in the path";

const RuleSchema = z.strictObject(
  {
    path: z.string("must be a template such as /orgs/{org}/files").max(2000, "is too long"),
    methods: z
      .array(z.enum(METHODS, "must hold HTTP methods in capitals"), "must be a list such as [GET]")
      .min(1, "must name a method, or be left out to match all")
      .optional(),
    access: z.enum(["public", "session"], "must be public or session").optional(),
    action: z.string(ACTION).regex(ACTION_PATTERN, ACTION).optional(),
    org: z.string(ORG).startsWith("path.", ORG).optional(),
    resource: z
      .strictObject({
        type: z.string().regex(NAME_PATTERN),
        id: z.string(ORG).startsWith("path.", ORG),
      })
      .optional(),
  },
  "must hold rules, each with a path",
);

export const RouteFileSchema = z.strictObject(
  {
    version: z.literal(1, "must be 1"),
    routes: z.array(RuleSchema, "must be a list of rules"),
  },
  "must hold version and routes",
);

export function compileRule(rule: z.infer<typeof RuleSchema>, line: number): Route | Mistake {
  const template = compileTemplate(rule.path);
  if (typeof template === "string") return { path: ["path"], message: `path ${template}` };
  const { access, action, org } = rule;
  if (access === undefined && action === undefined) {
    return { path: [], message: "a rule needs access (public or session) or an action" };
  }
  if (access === "public" && action !== undefined) {
    return { path: ["action"], message: "a public rule cannot need an action" };
  }
  if (org !== undefined && action === undefined) {
    return { path: ["org"], message: "org needs an action to check on it" };
  }
  const orgIndex = template.segments.findIndex(
    (segment) => "parameter" in segment && `path.${segment.parameter}` === (org ?? "path.org"),
  );
  if (org !== undefined && orgIndex === -1) return { path: ["org"], message: `org ${ORG}` };

  const index = template.segments.findIndex(
    (segment) => "parameter" in segment && `path.${segment.parameter}` === rule.resource?.id,
  );
  if (rule.resource && index === -1) return { path: ["resource"], message: `id ${ORG}` };

  const methods = rule.methods && new Set(rule.methods);
  // Servers answer HEAD with their GET handler.
  if (methods?.has("GET")) methods.add("HEAD");
  return {
    line,
    methods,
    ...template,
    access: access ?? "session",
    action,
    resource: rule.resource && { type: rule.resource.type, index },
    orgIndex: action === undefined || orgIndex === -1 ? undefined : orgIndex,
  };
}

function compileTemplate(path: string): Pick<Route, "segments" | "open"> | string {
  if (!path.startsWith("/")) return "must start with /";
  if (path.includes("?")) return "must not hold a query";
  const parts = pathSegments(Buffer.from(path).toString("latin1"));
  if (parts === undefined) return "must be in normal form, without //, dot segments, ; or \\";
  const open = parts.at(-1) === "*";
  const segments: Segment[] = [];
  for (const part of open ? parts.slice(0, -1) : parts) {
    const parameter = /^\{(\w+)\}$/.exec(part)?.[1];
    if (parameter === undefined && /[{}*]/.test(part)) {
      return "may use {name} only as a whole segment, and * only as the last";
    }
    if (segments.some((other) => "parameter" in other && other.parameter === parameter)) {
      return `uses {${parameter}} twice`;
    }
    segments.push(parameter === undefined ? { literal: part, folded: fold(part) } : { parameter });
  }
  return { segments, open };
}

/** Whether every request that `later` matches is taken by `earlier`. */
export function hides(earlier: Route, later: Route): boolean {
  const { methods } = earlier;
  if (methods !== undefined && !later.methods?.values().every((method) => methods.has(method))) {
    return false;
  }
  const lengthFits = earlier.open
    ? earlier.segments.length <= later.segments.length
    : earlier.segments.length === later.segments.length && !later.open;
  return (
    lengthFits &&
    earlier.segments.every((segment, i) => {
      const other = later.segments[i];
      return segment.literal === undefined || (other?.literal && other.folded === segment.folded);
    })
  );
}
