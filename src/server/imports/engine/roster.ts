import type { OrgType } from "../../schema/tables/orgs.ts";
import type { DemographicFacts, Grade } from "../../schema/tables/schools.ts";
/** Where a record came from: a file and its row, or a collection and the record's place in it. */
export interface Where {
  readonly file: string;
  readonly row: number;
}

export interface Finding extends Where {
  readonly message: string;
}

export interface SourceRecord extends Where {
  /** Unique in its source and collection. Other records refer to it by this. */
  readonly id: string;
  /** The source says that it is gone. */
  readonly removed?: boolean;
}

/** In bulk, a known record that is not listed is gone. A delta changes only what it lists. */
export interface Collection<R> {
  readonly mode: "bulk" | "delta";
  /** It is declared bulk and looks like a delta, so removing what it omits needs confirmation. */
  readonly doubtful?: boolean;
  readonly records: readonly (R & SourceRecord)[];
}

export type SourceRole = "student" | "teacher" | "guardian" | "administrator" | "other";

export interface Dated {
  readonly beginDate?: string | undefined;
  /** The first day without it. */
  readonly endDate?: string | undefined;
}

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
    roles?: readonly ({ role: SourceRole; orgId?: string } & Dated)[];
    grades: readonly Grade[];
    /** Related users, from either side. Only a pupil and a guardian make a link. */
    agentIds: readonly string[];
  }>;
  /** For a source that sends roles as records of their own, and not with their users. */
  readonly roles?: Collection<
    { userId: string; role: SourceRole; orgId: string; primary: boolean } & Dated
  >;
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
