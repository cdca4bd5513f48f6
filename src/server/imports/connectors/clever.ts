import { z } from "zod";
import type { Finding, Roster, SourceRole, Where } from "../engine/roster.ts";
import { type CleverApi, openClever } from "./clever-api.ts";
import {
  assertSome,
  day,
  fullName,
  gradesNamed,
  listOf,
  recordId,
  text,
  unlessEmpty,
} from "./collect.ts";
import { SyncFailure, type Vendor } from "./vendor.ts";

const NAMED = z.object({ id: recordId, name: text });
const DISTRICT = NAMED.extend({ state: text });
const TERM = NAMED.extend({ start_date: day, end_date: day });
const COURSE = NAMED.extend({ number: text });
const SECTION = NAMED.extend({
  school: text,
  course: text,
  term_id: text,
  grade: text,
  subject: text,
  period: text,
  teacher: text,
  teachers: listOf(text),
  students: listOf(text),
});
const AT_SCHOOLS = z
  .object({
    school: text,
    schools: listOf(text),
    grade: text,
    credentials: z.object({ district_username: text }).nullish(),
  })
  .nullish();
const RELATIONSHIP = z.object({ student: text, relationship: text, type: text });
const USER = z.object({
  id: recordId,
  email: text,
  name: z.object({ first: text, last: text }).nullish(),
  roles: z.object({
    student: AT_SCHOOLS,
    teacher: AT_SCHOOLS,
    staff: AT_SCHOOLS,
    district_admin: z.object({}).nullish(),
    contact: z.object({ student_relationships: listOf(RELATIONSHIP) }).nullish(),
  }),
});

type Records<Name extends "users" | "enrollments"> = NonNullable<Roster[Name]>["records"][number][];

/**
 * Only parents and guardians count. An emergency contact, or a neighbour who is the primary contact, has no right to
 * see a child's data.
 */
function isGuardian({ type, relationship }: z.infer<typeof RELATIONSHIP>): boolean {
  return (
    type === "Parent/Guardian" ||
    (relationship === "Parent" && ["Primary", "Secondary"].includes(type))
  );
}

/** Reads the token's district. Fails if it is paused, pending or in error, as its data may be stale or half loaded. */
async function readDistrict(
  api: CleverApi,
  wantedId: string,
): Promise<z.infer<typeof DISTRICT> & Where> {
  const [district, another] = await api.read("districts", DISTRICT);
  if (district === undefined || another !== undefined || ![district.id, ""].includes(wantedId))
    throw new SyncFailure(
      "The token is not for this one district. Check the token and the district id.",
    );
  const trouble = ["paused", "error", "pending"].find((state) => state === district.state);
  if (trouble)
    throw new SyncFailure(
      `The district's state in Clever is "${trouble}". Sync again when that is over.`,
    );
  return district;
}

function usersOf(
  users: (z.infer<typeof USER> & Where)[],
  districtId: string,
  schoolIds: Set<string>,
): Records<"users"> {
  const pupilIds = new Set(users.filter(({ roles }) => roles.student).map(({ id }) => id));
  const atSchools = (
    role: SourceRole,
    held: z.infer<typeof AT_SCHOOLS>,
  ): { role: SourceRole; orgId?: string }[] => {
    if (!held) return [];
    // A district can share a user without sharing each of their schools.
    const shared = [...new Set([held.school, ...held.schools])].filter((id) => schoolIds.has(id));
    return shared.length > 0 ? shared.map((orgId) => ({ role, orgId })) : [{ role }];
  };
  return users.flatMap(({ id, file, row, name, email, roles: held }) => {
    const agentIds = (held.contact?.student_relationships ?? [])
      .filter((each) => isGuardian(each) && pupilIds.has(each.student))
      .map(({ student }) => student);
    const roles = [...atSchools("student", held.student), ...atSchools("teacher", held.teacher)];
    if (held.district_admin) roles.push({ role: "administrator", orgId: districtId });
    roles.push(...atSchools("other", held.staff));
    if (agentIds.length > 0) roles.push({ role: "guardian" });
    if (roles.length === 0) return [];
    return {
      id,
      file,
      row,
      name: fullName(name?.first ?? "", name?.last ?? ""),
      username:
        (held.student ?? held.teacher ?? held.staff)?.credentials?.district_username || undefined,
      email: email || undefined,
      enabled: true,
      roles,
      grades: gradesNamed([held.student?.grade ?? ""]),
      agentIds,
    };
  });
}

function enrollmentsOf(
  sections: (z.infer<typeof SECTION> & Where)[],
  userIds: Set<string>,
  warnings: Finding[],
): Records<"enrollments"> {
  return sections.flatMap(({ id: classId, file, row, teacher, teachers, students }) => {
    const members = (role: SourceRole, ids: string[]): Records<"enrollments"> =>
      [...new Set(ids)].filter(Boolean).map((userId) => ({
        id: `${classId}/${role}/${userId}`,
        file,
        row,
        classId,
        userId,
        role,
      }));
    const all = [...members("teacher", [teacher, ...teachers]), ...members("student", students)];
    const shared = all.filter(({ userId }) => userIds.has(userId));
    if (shared.length < all.length)
      warnings.push({
        file,
        row,
        message: "Some of its members are not shared by the district, and were left out.",
      });
    return shared;
  });
}

export async function fetchClever(vendor: Vendor): Promise<Roster> {
  const api = openClever(vendor);
  const district = await readDistrict(api, vendor.connector.districtId);
  const schools = await api.read("schools", NAMED);
  assertSome("schools", schools);
  const users = usersOf(await api.read("users", USER), district.id, idsOf(schools));
  assertSome("users", users);
  const terms = await api.read("terms", TERM);
  const courses = await api.read("courses", COURSE);
  const sections = await api.read("sections", SECTION);
  const [termIds, courseIds] = [idsOf(terms), idsOf(courses)];

  const mode = api.cutShort.size > 0 ? "delta" : "bulk";
  const warnings: Finding[] = [...api.cutShort].map((file) => ({
    file,
    row: 0,
    message: "A page was empty where more was announced, so this sync removes nothing.",
  }));
  const classes = sections.map((section) => ({
    ...placeOf(section),
    schoolId: section.school,
    courseId: courseIds.has(section.course) ? section.course : undefined,
    termIds: termIds.has(section.term_id) ? [section.term_id] : [],
    grades: gradesNamed([section.grade]),
    subjects: [section.subject].filter(Boolean),
    periods: [section.period].filter(Boolean),
  }));
  const enrollments = enrollmentsOf(sections, idsOf(users), warnings);
  return {
    orgs: {
      mode,
      records: [
        { ...placeOf(district), type: "district" },
        ...schools.map((school) => ({ ...school, type: "school" as const, parentId: district.id })),
      ],
    },
    users: { mode, records: users },
    // Many districts share no terms or courses, so their absence is worth no warning.
    terms: unlessEmpty(
      "terms",
      {
        mode,
        records: terms.map((term) => ({
          ...placeOf(term),
          startDate: term.start_date,
          endDate: term.end_date,
        })),
      },
      [],
    ),
    courses: unlessEmpty(
      "courses",
      { mode, records: courses.map((course) => ({ ...placeOf(course), code: course.number })) },
      [],
    ),
    classes: unlessEmpty("sections", { mode, records: classes }, warnings),
    enrollments: unlessEmpty("enrollments", { mode, records: enrollments }, warnings),
    warnings,
    errors: [],
  };
}

type Named = z.infer<typeof NAMED> & Where;

const placeOf = ({ id, name, file, row }: Named): Named => ({ id, name, file, row });
const idsOf = (records: readonly { id: string }[]): Set<string> =>
  new Set(records.map(({ id }) => id));
