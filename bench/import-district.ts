import { buffer } from "node:stream/consumers";
import { ZipFile } from "yazl";

const GIVEN =
  "Olivia Noah Amelia Liam Isla Mateo Aisha Chen Zoë José Priya Omar Freya Kai Nia Luca".split(" ");
const FAMILY = "Smith García Nguyen Okafor Müller Patel Rossi Kim Silva Cohen Novak".split(" ");
const CLASSES_EACH = 6;
const CLASS_SIZE = 25;
const SCHOOL_SIZE = 500;

const range = (count: number): number[] => [...Array(Math.ceil(count)).keys()];
const nameOf = (n: number): string => `${GIVEN[n % GIVEN.length]},${FAMILY[n % FAMILY.length]}`;

/** A OneRoster 1.1 zip: schools of 500, six classes for each pupil, a teacher for 25, and a guardian for every second pupil. */
export function districtZip(pupils: number): Promise<Buffer> {
  const schoolOf = (pupil: number): string => `school-${Math.floor(pupil / SCHOOL_SIZE)}`;
  const groups = range(pupils / CLASS_SIZE);
  const subjects = range(CLASSES_EACH);
  const enrollment = (group: number, subject: number, user: string, role: string): string =>
    `${user}-in-${subject},,,class-${group}-${subject},${schoolOf(group * CLASS_SIZE)},${user},${role},false,2026-09-01,`;
  const tables = {
    orgs: [
      "name,type,identifier,parentSourcedId",
      "district,,,District,district,,",
      ...range(pupils / SCHOOL_SIZE).map((n) => `school-${n},,,School ${n},school,,district`),
    ],
    academicSessions: [
      "title,type,startDate,endDate,parentSourcedId,schoolYear",
      "year,,,2026-27,schoolYear,2026-09-01,2027-07-20,,2027",
    ],
    courses: [
      "title,courseCode,orgSourcedId",
      ...subjects.map((n) => `course-${n},,,Course ${n},C${n},district`),
    ],
    classes: [
      "title,grades,courseSourcedId,classType,schoolSourcedId,termSourcedIds,subjects,periods",
      ...groups.flatMap((group) =>
        subjects.map(
          (n) =>
            `class-${group}-${n},,,Course ${n} group ${group % 20},05,course-${n},scheduled,${schoolOf(group * CLASS_SIZE)},year,Subject ${n},${n}`,
        ),
      ),
    ],
    users: [
      "enabledUser,orgSourcedIds,role,username,givenName,familyName,email,agentSourcedIds,grades",
      ...range(pupils).map(
        (n) => `pupil-${n},,,true,${schoolOf(n)},student,pupil${n},${nameOf(n)},,,05`,
      ),
      ...groups.map(
        (n) =>
          `teacher-${n},,,true,${schoolOf(n * CLASS_SIZE)},teacher,teacher${n},${nameOf(n)},teacher${n}@example.com,,`,
      ),
      ...range(pupils / 2).map(
        (n) =>
          `parent-${n},,,true,${schoolOf(n * 2)},parent,parent${n},${nameOf(n)},parent${n}@example.com,pupil-${n * 2},`,
      ),
    ],
    enrollments: [
      "classSourcedId,schoolSourcedId,userSourcedId,role,primary,beginDate,endDate",
      ...range(pupils).flatMap((n) =>
        subjects.map((subject) =>
          enrollment(Math.floor(n / CLASS_SIZE), subject, `pupil-${n}`, "student"),
        ),
      ),
      ...groups.flatMap((n) =>
        subjects.map((subject) => enrollment(n, subject, `teacher-${n}`, "teacher")),
      ),
    ],
  };
  const zip = new ZipFile();
  const modes = Object.keys(tables).map((name) => `file.${name},bulk`);
  zip.addBuffer(
    Buffer.from(
      ["propertyName,value", "manifest.version,1.0", "oneroster.version,1.1", ...modes].join("\n"),
    ),
    "manifest.csv",
  );
  for (const [name, rows] of Object.entries(tables))
    zip.addBuffer(
      Buffer.from(`sourcedId,status,dateLastModified,${rows.join("\n")}`),
      `${name}.csv`,
    );
  zip.end();
  return buffer(zip.outputStream);
}
