import { create } from "@bufbuild/protobuf";
import { holds } from "../../../access/roles.ts";
import { Lock } from "../../../gen/postern/api/v1/options_pb.ts";
import * as pb from "../../../gen/postern/org/v1/class_list_service_pb.ts";
import { schoolRulesOf } from "../../org/enrollment.ts";
import { underLock } from "../../org/permissions/caller-transaction.ts";
import { assertWithinCeiling, authorize } from "../../org/permissions/effective-permissions.ts";
import type { SignedInCall } from "../../platform/call.ts";
import { findOpenClass } from "../../school/classes/find-classes.ts";
import { MANAGE } from "../../school/scope.ts";
import type { Finding } from "../files/sheet.ts";
import { applyPlan } from "./apply.ts";
import { loadKnownPupils } from "./known-pupils.ts";
import { isUpdated, type Plan, planImport } from "./plan.ts";
import { readClassList } from "./read-list.ts";

const MAX_FINDINGS = 1000;

export async function importClassList(
  call: SignedInCall,
  { classId, fileName: file, content, dryRun }: pb.ImportClassListRequest,
): Promise<pb.ImportClassListResponse> {
  const { entries, ...findings } = await readClassList(content);
  const { newcomers, changes } = await underLock(call, Lock.TENANT, async (tx): Promise<Plan> => {
    const { schoolId, yearLevel } = await findOpenClass(tx, classId);
    const permissions = await authorize(tx, MANAGE, classId);
    assertWithinCeiling(permissions, "student", 0);
    const known = await loadKnownPupils(tx, classId, entries);
    const { oneClassAtATime } = await schoolRulesOf(tx);
    const mayEnrollTwice =
      !oneClassAtATime && holds(permissions.roles, "user:add", permissions.defined);
    const { newcomers, changes } = planImport(entries, known, mayEnrollTwice, findings);
    if ([...newcomers, ...changes].some(({ guardians }) => guardians.length > 0))
      assertWithinCeiling(permissions, "guardian", 0);
    if (findings.errors.length > 0) return { newcomers: [], changes: [] };
    const plan = {
      newcomers: newcomers.map((each) => ({
        ...each,
        yearLevel: each.yearLevel ?? yearLevel ?? undefined,
      })),
      changes,
    };
    if (!dryRun) await applyPlan(tx, plan, { classId, schoolId });
    return plan;
  });
  const listed = (all: readonly Finding[]): (Finding & { file: string })[] =>
    all
      .toSorted((a, b) => a.row - b.row)
      .slice(0, MAX_FINDINGS)
      .map((each) => ({ ...each, file }));
  const enrolled = changes.filter(({ pupil }) => !pupil.inClass);
  return create(pb.ImportClassListResponseSchema, {
    report: {
      created: { users: newcomers.length, enrollments: newcomers.length + enrolled.length },
      updated: { users: changes.filter(isUpdated).length },
      removed: {},
      warnings: listed(findings.warnings),
      errors: listed(findings.errors),
    },
    people: newcomers.map(({ name, yearLevel }) => ({ name, yearLevel })),
  });
}
