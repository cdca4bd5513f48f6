import { v7 as newId } from "uuid";
import { audit } from "../../platform/audit/audit.ts";
import type { CallerTx } from "../../platform/db/transactions.ts";
import { usernamesFor } from "../../school/usernames.ts";
import { ID_SOURCE } from "./known-pupils.ts";
import { isEdited, type Plan } from "./plan.ts";

const PEOPLE = `json_to_recordset(:rows) as given("userId" uuid, name text, login text, "yearLevel" int)`;
const ITEMS = `json_to_recordset(:rows) as given(id uuid, "userId" uuid, value text)`;

const CREATE = [
  `insert into users (id, managing_tenant_id, login, display_name, state, created_at)
    select "userId", :tenantId, login, name, 'active', :now from ${PEOPLE}`,
  `insert into tenant_users (tenant_id, user_id, joined_at) select :tenantId, "userId", :now from ${PEOPLE}`,
  `insert into pupils (user_id, tenant_id, school_id, year_level)
    select "userId", :tenantId, :schoolId, "yearLevel" from ${PEOPLE}`,
];

const EDIT = [
  `update users set display_name = name from ${PEOPLE} where id = "userId" and display_name <> name`,
  `update pupils set year_level = "yearLevel" from ${PEOPLE} where user_id = "userId"`,
];

const ENROLL = `
insert into memberships (id, tenant_id, org_id, user_id, role, created_at)
select id, :tenantId, :classId, "userId", 'student', :now from ${ITEMS}
on conflict (tenant_id, user_id, org_id, role) do update set starts_at = null, ends_at = null`;

const ASSIGN_SCHOOL = [
  `update pupils set school_id = :schoolId, unseated_by = null from ${PEOPLE} where user_id = "userId"`,
  `delete from transfers using ${PEOPLE} where user_id = "userId" and to_class_id = :classId`,
];

const LIST_GUARDIANS = `
insert into guardians (id, tenant_id, pupil_id, state, email, changed_at)
select id, :tenantId, "userId", 'listed', value, :now from ${ITEMS}`;

const KEEP_IDS = `
with kept as (
  insert into external_ids (id, tenant_id, user_id, source, value)
  select id, :tenantId, "userId", '${ID_SOURCE}', value from ${ITEMS} on conflict do nothing returning id)
insert into external_ids (id, tenant_id, user_id, source, value)
select id, :tenantId, "userId", '${ID_SOURCE}.' || "userId", value from ${ITEMS} where id not in (select id from kept)`;

/**
 * Writes a plan. The tenant must be locked, and the plan must have been checked against the importer's permissions
 * and the school's rules.
 */
export async function applyPlan(
  tx: CallerTx,
  { newcomers, changes }: Plan,
  place: { readonly classId: string; readonly schoolId: string | null },
): Promise<void> {
  const { em, tenantId, now } = tx;
  const { classId } = place;
  async function run(statements: readonly string[], rows: readonly object[]): Promise<void> {
    if (rows.length === 0) return;
    const parameters = { tenantId, now, ...place, rows: JSON.stringify(rows) };
    for (const statement of statements) await em.execute(statement, parameters);
  }

  const usernameFor = await usernamesFor(
    tx,
    newcomers.map(({ name }) => name),
  );
  const created = newcomers.map((entry) => ({
    ...entry,
    userId: newId(),
    login: usernameFor(entry.name),
  }));
  const existing = changes.map((change) => ({ ...change, userId: change.pupil.userId }));
  const edited = existing.filter(isEdited);
  const enrolled = existing.filter(({ pupil }) => !pupil.inClass);
  const everyone = [...created, ...existing];
  const item = (userId: string, value = ""): Item => ({ id: newId(), userId, value });
  const guardians = everyone.flatMap(({ userId, guardians }) =>
    guardians.map((email) => item(userId, email)),
  );
  const ids = everyone.flatMap(({ userId, id }) => (id ? item(userId, id) : []));
  if ([created, edited, enrolled, guardians, ids].every(({ length }) => length === 0)) return;

  await run(CREATE, created);
  await run(EDIT, edited);
  await run(
    [ENROLL],
    [...created, ...enrolled].map(({ userId }) => item(userId)),
  );
  await run(ASSIGN_SCHOOL, enrolled);
  await run([LIST_GUARDIANS], guardians);
  await run([KEEP_IDS], ids);

  // One audit event lists the new pupils, by id only. Each change to an existing pupil gets an event of its own.
  const newIds = new Set(created.map(({ userId }) => userId));
  await audit(tx, "class_list.imported", classId, {
    after: { addedPupilIds: [...newIds], guardiansListed: guardians.length, idsKept: ids.length },
  });
  for (const { userId, pupil, name, yearLevel } of edited)
    await audit(tx, "pupil.updated", userId, {
      before: { name: pupil.name, yearLevel: pupil.yearLevel },
      after: { name, yearLevel },
    });
  for (const { userId } of enrolled)
    await audit(tx, "pupil.moved", userId, { before: { classId: null }, after: { classId } });
  for (const { id, userId } of guardians.filter(({ userId }) => !newIds.has(userId)))
    await audit(tx, "guardian.listed", userId, {
      after: { guardianId: id, state: "listed", userId: null },
    });
}

interface Item {
  readonly id: string;
  readonly userId: string;
  readonly value: string;
}
