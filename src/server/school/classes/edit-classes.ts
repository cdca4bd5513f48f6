import { create } from "@bufbuild/protobuf";
import { withinScopes } from "../../../access/credential-validity.ts";
import { inEffect, pathOf } from "../../../access/inheritance.ts";
import { roleHolds } from "../../../access/roles.ts";
import { CredentialKind } from "../../../gen/postern/api/v1/options_pb.ts";
import * as pb from "../../../gen/postern/org/v1/roster_service_pb.ts";
import {
  assertHolds,
  assertWithinCeiling,
  orgsGiving,
  permissionsOn,
} from "../../org/permissions/effective-permissions.ts";
import { addMembership, findTenantUser, survivorOf } from "../../org/permissions/memberships.ts";
import { findOrg, MAX_DEPTH } from "../../org/read-tree.ts";
import { addOrg } from "../../org/tree/edit-org.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { Rights } from "../../platform/caller.ts";
import type { CallerTx, LockedTx } from "../../platform/db/transactions.ts";
import { invalid, Refusal } from "../../platform/refusal.ts";
import { assertDate } from "../../platform/time.ts";
import { maskedFields, notBlank } from "../../platform/update-mask.ts";
import { Membership, Org } from "../../schema/tables/orgs.ts";
import { Class, type ClassDetails, Pupil, Transfer } from "../../schema/tables/schools.ts";
import { grades } from "../grades.ts";
import { slugFor } from "../usernames.ts";
import { findOpenClass, getClass } from "./find-classes.ts";

type ClassReply = Promise<{ class: pb.Class }>;

/**
 * Returns the orgs where the caller may create a class: those where they hold `class:create`, and the schools of the
 * classes that they manage.
 */
async function ownSchools(tx: CallerTx, rights: Rights): Promise<string[]> {
  const taught = await tx.em.find(Org, { id: orgsGiving(rights, "class:manage"), type: "class" });
  return [
    ...new Set([
      ...orgsGiving(rights, "class:create"),
      ...taught.flatMap(({ parentId }) => parentId ?? []),
    ]),
  ];
}

export async function createClass(tx: LockedTx, request: pb.CreateClassRequest): ClassReply {
  const { em, tenantId, caller } = tx;
  const details = detailsOf(request.details);
  const schools = await ownSchools(tx, tx.rights);
  const parentId = request.schoolId || (schools.length === 1 && schools[0]) || tenantId;
  const permissions = await permissionsOn(tx, parentId);
  if (!schools.includes(parentId) || !withinScopes(permissions, "class:create"))
    assertHolds(permissions, "class:create");
  if ((await findOrg(tx, parentId)).type === "class")
    throw invalid("school_id", "must not be a class");
  if (pathOf(permissions.org).length >= MAX_DEPTH) throw new Refusal("TREE_TOO_DEEP");

  const own = caller.kind === CredentialKind.SESSION ? [caller.userId] : [];
  const teacherIds = request.teacherIds.length > 0 ? request.teacherIds : own;
  if (teacherIds.some((id) => !own.includes(id))) {
    assertHolds(permissions, "user:add");
    assertWithinCeiling(permissions, "teacher");
  }
  const name = request.name.trim();
  const slug = request.slug || (await freeOrgSlug(tx, slugFor(name, "class")));
  const { id: orgId } = await addOrg(tx, { parentId, slug, name, type: "class" });
  const { yearLevel = null } = request;
  await em.insert(Class, { orgId, tenantId, yearLevel, details });
  await audit(tx, "class.created", orgId, { after: { name, yearLevel, details } });
  // The teacher role in the new class lasts no longer than the role that let the caller create the class.
  const ends = permissions.held.filter(
    (each) =>
      inEffect(each, permissions.now) &&
      ["class:create", "class:manage"].some((action) =>
        roleHolds(each.role, action, permissions.defined),
      ),
  );
  const until = Math.max(...ends.map(({ endsAt }) => endsAt));
  await addTeachers(tx, orgId, teacherIds, Number.isFinite(until) ? new Date(until) : null);
  return getClass(tx, { classId: orgId });
}

async function freeOrgSlug({ em }: CallerTx, wanted: string): Promise<string> {
  const taken = new Set(
    (await em.find(Org, { slug: { $like: `${wanted}%` } })).map(({ slug }) => slug),
  );
  let slug = wanted;
  for (let number = 2; taken.has(slug); number += 1) slug = `${wanted}-${number}`;
  return slug;
}

async function addTeachers(
  tx: CallerTx,
  orgId: string,
  askedIds: readonly string[],
  endsAt: Date | null = null,
): Promise<void> {
  for (const askedId of askedIds) {
    const { id: userId } = await findTenantUser(tx, await survivorOf(tx, askedId));
    if (await tx.em.exists(Pupil, { userId }))
      throw invalid("teacher_ids", "must not name a pupil");
    await addMembership(tx, { orgId, userId, role: "teacher" }, { startsAt: null, endsAt });
  }
}

function detailsOf(details = create(pb.ClassDetailsSchema)): ClassDetails {
  const terms = details.terms.map(({ name, startDate, endDate }, index) => {
    const field = `details.terms[${index}]`;
    assertDate(`${field}.start_date`, startDate);
    assertDate(`${field}.end_date`, endDate);
    if (endDate !== "" && endDate <= startDate)
      throw invalid(`${field}.end_date`, "must be after start_date");
    return { name, startDate, endDate };
  });
  const { course, courseCode, periods, subjects } = details;
  return {
    course,
    courseCode,
    terms,
    periods,
    subjects,
    grades: [...new Set(details.grades)].flatMap((grade) => grades.fromProto(grade) ?? []),
  };
}

export async function updateClass(tx: LockedTx, request: pb.UpdateClassRequest): ClassReply {
  const { em, tenantId } = tx;
  const fields = maskedFields(request.updateMask, ["name", "year_level", "details"]);
  const { id: orgId, name, yearLevel, details } = await findOpenClass(tx, request.classId);
  const before = { name, yearLevel, details: details ?? {} };
  const after = { ...before };
  if (fields.has("name")) after.name = notBlank("name", request.name);
  if (fields.has("year_level")) after.yearLevel = request.yearLevel ?? null;
  if (fields.has("details")) after.details = detailsOf(request.details);
  await em.nativeUpdate(Org, orgId, { name: after.name });
  await em.upsert(Class, { orgId, tenantId, yearLevel: after.yearLevel, details: after.details });
  await audit(tx, "class.updated", orgId, { before, after });
  return getClass(tx, request);
}

export async function reassignClass(tx: LockedTx, request: pb.ReassignClassRequest): ClassReply {
  const { em } = tx;
  const { id: orgId, teachers } = await findOpenClass(tx, request.classId);
  const permissions = await permissionsOn(tx, orgId);
  assertWithinCeiling(permissions, "teacher");
  const before = teachers.map(({ id }) => id);
  const leaving = before.filter((id) => !request.teacherIds.includes(id));
  if (leaving.length > 0) assertHolds(permissions, "user:remove");
  await em.nativeDelete(Membership, { orgId, role: "teacher", userId: leaving });
  await addTeachers(
    tx,
    orgId,
    request.teacherIds.filter((id) => !before.includes(id)),
  );
  await audit(tx, "class.reassigned", orgId, {
    before: { teacherIds: before },
    after: { teacherIds: request.teacherIds },
  });
  return getClass(tx, request);
}

export async function archiveClass(
  tx: LockedTx,
  { classId }: pb.ArchiveClassRequest,
): Promise<{ pupilsRemoved: number }> {
  const { em, tenantId, now } = tx;
  const { id: orgId, schoolId, yearLevel, details, pupilCount } = await findOpenClass(tx, classId);
  const userId = (await em.find(Membership, { orgId, role: "student" })).map(
    (enrollment) => enrollment.userId,
  );
  await em.nativeDelete(Membership, { orgId, role: "student" });
  await em.nativeUpdate(Pupil, { userId }, { schoolId, unenrolledBy: "archived_class" });
  await em.nativeDelete(Transfer, { $or: [{ fromClassId: orgId }, { toClassId: orgId }] });
  await em.upsert(Class, { orgId, tenantId, yearLevel, details: details ?? {}, archivedAt: now });
  await audit(tx, "class.archived", orgId, { after: { pupilCount } });
  return { pupilsRemoved: pupilCount };
}
