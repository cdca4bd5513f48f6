import type { OrgType } from "../../schema/orgs.ts";
import type { DemographicFacts, Grade } from "../../schema/schools.ts";
/** Where a record came from: a file and its row, or a collection and the record's place in it. */
export interface Where {
  readonly file: string;
  readonly row: number;
}

export interface Finding extends Where {
  readonly message: string;
}

interface SourceRecord extends Where {
  /** Unique in its source and collection. Other records refer to it by this. */
  readonly id: string;
  /** The source says that it is gone. */
  readonly removed?: boolean;
}

/** In bulk, a known record that is not listed is gone. A delta changes only what it lists. */
export interface Collection<R> {
  readonly mode: "bulk" | "delta";
  readonly records: readonly (R & SourceRecord)[];
}

export type SourceRole = "student" | "teacher" | "guardian" | "administrator" | "other";

/** A roster from any source. A collection that is left out was not sent, so nothing of it is removed. */
export interface Roster {
  readonly orgs?: Collection<{ name: string; type: OrgType; parentId?: string }>;
  readonly terms?: Collection<{ name: string; startDate: string; endDate: string }>;
  readonly courses?: Collection<{ name: string; code: string }>;
  readonly classes?: Collection<{
    name: string;
    schoolId: string;
    courseId?: string;
    termIds: readonly string[];
    grades: readonly Grade[];
    subjects: readonly string[];
    periods: readonly string[];
  }>;
  readonly users?: Collection<{
    name: string;
    username?: string;
    email?: string;
    /** False keeps the account and blocks it. */
    enabled: boolean;
    /** The first is the main one. Undefined where a delta does not say. */
    roles?: readonly { role: SourceRole; orgId?: string }[];
    grades: readonly Grade[];
    /** Related users, from either side. Only a pupil and a guardian make a link. */
    agentIds: readonly string[];
  }>;
  readonly enrollments?: Collection<{
    classId: string;
    userId: string;
    role: SourceRole;
    beginDate?: string;
    /** The first day without it. */
    endDate?: string;
  }>;
  /** Each has its user's id. */
  readonly demographics?: Collection<{ facts: DemographicFacts }>;
  readonly warnings: readonly Finding[];
  readonly errors: readonly Finding[];
}
