import { z } from "zod";
import type { Collection, Dated, Finding, Roster, SourceRole } from "../engine/roster.ts";
import { ORG_TYPES, ROLES } from "../oneroster/records.ts";
import {
  assertSome,
  collect,
  day,
  fullName,
  gradesNamed,
  listOf,
  PAGE_SIZE,
  recordId,
  text,
  unlessEmpty,
} from "./collect.ts";
import { oneRosterCredentials } from "./oneroster-credentials.ts";
import { bodyOf, type Credentials, fetchWithRetries, SyncFailure, type Vendor } from "./vendor.ts";

const PATHS = { v1p1: "/ims/oneroster/v1p1", v1p2: "/ims/oneroster/rostering/v1p2" };

const word = text.transform((value) => value.toLowerCase());
const role = word.transform((name) => ROLES.get(name) ?? "other");
const reference = z
  .object({ sourcedId: text })
  .nullish()
  .transform((found) => found?.sourcedId ?? "");
const words = z
  .preprocess((value) => (typeof value === "string" ? value.split(",") : value), listOf(text))
  .optional()
  .transform((items = []) => items.filter(Boolean));
const BASE = z.object({ sourcedId: recordId, status: word });

const ORG = BASE.extend({ name: text, type: word, parent: reference });
const TERM = BASE.extend({ title: text, startDate: day, endDate: day });
const COURSE = BASE.extend({ title: text, courseCode: text });
const CLASS = BASE.extend({
  title: text,
  school: reference,
  course: reference,
  terms: listOf(reference),
  grades: words,
  subjects: words,
  periods: words,
});
const USER = BASE.extend({
  enabledUser: z.union([z.boolean(), word]).optional(),
  givenName: text,
  familyName: text,
  preferredFirstName: text,
  preferredLastName: text,
  username: text,
  email: text,
  grades: words,
  agents: listOf(reference),
  role,
  orgs: listOf(reference),
  roles: listOf(z.object({ roleType: word, role, org: reference, beginDate: day, endDate: day })),
});
const ENROLLMENT = BASE.extend({
  class: reference,
  user: reference,
  role,
  beginDate: day,
  endDate: day,
});

/**
 * Yields a collection's pages. It computes each offset itself, so that no "next" link can lead it to another server.
 */
async function* pagesOf<T extends z.infer<typeof BASE>>(
  vendor: Vendor,
  credentials: Credentials,
  base: string,
  name: string,
  shape: z.ZodType<T>,
): AsyncGenerator<T[]> {
  const wrapper = z.object({ [name]: z.array(shape) });
  const seen = new Set<string>();
  let total = 0;
  let offset = 0;
  do {
    const url = new URL(`${base}/${name}?limit=${PAGE_SIZE}&offset=${offset}`);
    const response = await fetchWithRetries(vendor, name, url, credentials);
    const records = (await bodyOf(response, name, wrapper))[name] ?? [];
    // The highest total is kept. If the total falls, records have shifted to pages that were already read, and may
    // have been missed.
    total = Math.max(total, Number(response.headers.get("x-total-count")) || 0);
    if (records.length === 0) break;
    for (const { sourcedId } of records) seen.add(sourcedId);
    offset += records.length;
    yield records;
  } while (seen.size !== total);
  if (seen.size < total)
    throw new SyncFailure(`The server said that it has ${total} ${name}, and sent ${seen.size}.`);
}

function rolesOf(user: z.infer<typeof USER>): ({ role: SourceRole; orgId?: string } & Dated)[] {
  if (user.roles.length === 0)
    return (user.orgs.length > 0 ? user.orgs : [""]).map((org) => ({
      role: user.role,
      orgId: org || undefined,
    }));
  return user.roles
    .toSorted((a, b) => Number(b.roleType === "primary") - Number(a.roleType === "primary"))
    .map((each) => ({
      role: each.role,
      orgId: each.org || undefined,
      beginDate: each.beginDate || undefined,
      endDate: each.endDate || undefined,
    }));
}

export async function fetchOneRoster(vendor: Vendor, version: "v1p1" | "v1p2"): Promise<Roster> {
  const { baseUrl } = vendor.connector;
  const base = /\/v1p\d$/.test(baseUrl) ? baseUrl : baseUrl + PATHS[version];
  const credentials = oneRosterCredentials(vendor, version);
  const warnings: Finding[] = [];

  async function read<T extends z.infer<typeof BASE>, R>(
    name: string,
    shape: z.ZodType<T>,
    convert: (record: T) => R,
  ): Promise<Collection<R>> {
    async function* converted(): AsyncGenerator<(R & { id: string; removed: boolean })[]> {
      for await (const page of pagesOf(vendor, credentials, base, name, shape)) {
        yield page.map((record) => ({
          ...convert(record),
          id: record.sourcedId,
          removed: record.status === "tobedeleted" || record.status === "inactive",
        }));
      }
    }
    return { mode: "bulk", records: await collect(name, converted()) };
  }

  const orgs = await read("orgs", ORG, ({ name, type, parent }) => ({
    name,
    type: ORG_TYPES.get(type) ?? "group",
    parentId: parent || undefined,
  }));
  assertSome("orgs", orgs.records);
  const users = await read("users", USER, (user) => ({
    name: fullName(
      user.preferredFirstName || user.givenName,
      user.preferredLastName || user.familyName,
    ),
    username: user.username || undefined,
    email: user.email || undefined,
    enabled: `${user.enabledUser}` !== "false",
    roles: rolesOf(user),
    grades: gradesNamed(user.grades),
    agentIds: user.agents.filter(Boolean),
  }));
  assertSome("users", users.records);
  const terms = await read("academicSessions", TERM, ({ title, startDate, endDate }) => ({
    name: title,
    startDate,
    endDate,
  }));
  const courses = await read("courses", COURSE, ({ title, courseCode }) => ({
    name: title,
    code: courseCode,
  }));
  const classes = await read("classes", CLASS, (each) => ({
    name: each.title,
    schoolId: each.school,
    courseId: each.course || undefined,
    termIds: each.terms.filter(Boolean),
    grades: gradesNamed(each.grades),
    subjects: each.subjects,
    periods: each.periods,
  }));
  const enrollments = await read("enrollments", ENROLLMENT, (each) => ({
    classId: each.class,
    userId: each.user,
    role: each.role,
    beginDate: each.beginDate || undefined,
    endDate: each.endDate || undefined,
  }));
  return {
    orgs,
    users,
    terms: unlessEmpty("academicSessions", terms, warnings),
    courses: unlessEmpty("courses", courses, warnings),
    classes: unlessEmpty("classes", classes, warnings),
    enrollments: unlessEmpty("enrollments", enrollments, warnings),
    warnings,
    errors: [],
  };
}
