import { afterEach, expect, test, vi } from "vitest";
import { mask, outcome, tally } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";
import { newDistrict } from "./stage.ts";

const postern = await usePostern({ allowPrivateAddresses: ["127.0.0.1"] });
const { sql } = postern;

// An import that renames a user to "Paused" stops there, near the end of its writing, for as long as the gate is shut.
await sql(`
  create sequence arrivals;
  create function wait_at_gate() returns trigger language plpgsql security definer set lock_timeout = 0 as $$
  begin perform nextval('arrivals'), pg_advisory_xact_lock_shared(18); return new; end $$;
  create trigger wait_at_gate before update of display_name on users
    for each row when (new.display_name like 'Paused%') execute function wait_at_gate()`);
const gate = await postern.owner.connect();
postern.onStop(() => gate.release());
const shut = () => gate.query("select pg_advisory_lock(18)");
const open = () => gate.query("select pg_advisory_unlock_all()");
afterEach(open);
const arrivals = async () =>
  (await sql("select (last_value + is_called::int)::int as count from arrivals"))[0].count;
const atGate = () =>
  vi.waitUntil(
    async () =>
      (
        await sql(
          "select from pg_locks where objid = 18 and not granted and database = (select oid from pg_database where datname = current_database())",
        )
      ).length > 0,
    20_000,
  );

/** Starts an import that renames Nia, and returns when it has stopped at the gate. */
async function pausedImport(d, importer, { users = [], ...more } = {}) {
  await shut();
  const done = d.roster(importer, {
    users: ["nia,,true,student,north,Paused,Reed,,,,03,", ...users],
    ...more,
  });
  await atGate();
  return { done };
}
const nameOf = async ({ owner }, pupilId) => (await owner.getPupil({ pupilId })).pupil.name;

test("the school's staff and other tenants go on working, and taking access away does not wait", async () => {
  const d = await newDistrict(postern);
  const leaver = await postern.newManagedUser(d.owner, "viewer");
  const neighbour = await postern.signIn("owner@acme.example");
  const sidecar = await useSidecar(postern);
  const { done } = await pausedImport(d, d.owner);
  const before = await arrivals();

  const writes = Array.from({ length: 25 }, (_, n) =>
    d.owner.createOrg({ slug: `club-${n}`, name: "Club" }),
  );
  expect(await outcome(neighbour.listOrgs({}))).toBe("OK");
  expect(await sidecar.outcome("GET /me", neighbour.token)).toBe("OK");
  await d.owner.suspendUser({ userId: leaver.userId, reason: "Left" });
  expect(await sidecar.outcome("GET /me", leaver.token)).toBe("SESSION_ENDED");
  expect(await tally(writes)).toEqual({ OK: 25 });

  await open();
  expect([await done, await nameOf(d, d.nia), await arrivals()]).toEqual([
    "OK",
    "Paused Reed",
    before,
  ]);
  await sidecar.stop();
});

test("an importer who loses their role meanwhile imports nothing", async () => {
  const d = await newDistrict(postern);
  const deputy = await postern.newManagedUser(d.owner, "admin");
  const { done } = await pausedImport(
    { roster: (_, changes) => outcome(d.roster(deputy, changes)) },
    deputy,
  );
  await d.owner.removeRole({ orgId: d.tenantId, userId: deputy.userId, role: "admin" });
  await open();
  await done;
  await expect
    .poll(() =>
      sql("select state from imports where tenant_id = $1 order by id desc limit 1", [d.tenantId]),
    )
    .toEqual([{ state: "refused" }]);
  expect(await nameOf(d, d.nia)).toBe("Nia Reed");
});

test("a pupil who joins a class meanwhile is not left in it when the import archives the class", async () => {
  const d = await newDistrict(postern);
  const { done } = await pausedImport(d, d.owner, {
    classes: ["larks,tobedeleted,Larks,south,03,,"],
    enrollments: ["e-sam,tobedeleted,larks,sam,student,,"],
  });
  await d.owner.addPupil({ classId: d.larks, name: "Late Comer" });
  await open();
  expect(await done).toBe("OK");
  expect(
    await sql("select from memberships where org_id = $1 and role = 'student'", [d.larks]),
  ).toEqual([]);
});

test("an import gives way to a revocation that needs a row which the import has written", async () => {
  const d = await newDistrict(postern);
  const { done } = await pausedImport(d, d.owner, {
    enrollments: ["e-sam,tobedeleted,larks,sam,student,,"],
  });
  const notes = async () =>
    (await sql("select from recent_changes where subject_id = $1", [d.tenantId])).length;
  const before = await notes();
  const removal = outcome(d.owner.removeRole({ orgId: d.larks, userId: d.sam, role: "student" }));
  await vi.waitUntil(async () => (await notes()) > before, 20_000);
  await open();
  expect([await removal, await done, await nameOf(d, d.nia)]).toEqual(["OK", "OK", "Paused Reed"]);
});

test("an import that keeps giving way gets priority over edits, but not over revocations", async () => {
  const d = await newDistrict(postern);
  const leaver = await postern.newManagedUser(d.owner, "viewer");
  const { done } = await pausedImport(d, d.owner, { enrollments: ["more,,owls,sam,student,,"] });
  const edit = (yearLevel) =>
    d.owner.updatePupil({ pupilId: d.sam, yearLevel, ...mask("year_level") });
  for (const yearLevel of [4, 5]) {
    await edit(yearLevel);
    const before = await arrivals();
    await gate.query("select pg_advisory_unlock(18); select pg_advisory_lock(18)");
    await vi.waitUntil(async () => (await arrivals()) > before, 20_000);
  }
  const order = [];
  const edited = edit(6).then(() => order.push("edit"));
  await d.owner.suspendUser({ userId: leaver.userId, reason: "Left" });
  order.push("revocation");
  await open();
  await edited;
  expect([await done, order]).toEqual(["OK", ["revocation", "edit"]]);
});

test("linking guardians reads a number of rows that grows with the guardians, and not with its square", async () => {
  const d = await newDistrict(postern);
  // The import's own transaction stores its outcome, so a trigger there can read that transaction's statistics.
  await sql(`
    create table rows_read (count bigint);
    create function count_rows_read() returns trigger language plpgsql security definer as $$
    begin
      insert into rows_read select sum(pg_stat_get_xact_tuples_returned(oid)) from pg_class where relname ~ '^(guardians|grants|pupils|users)';
      return new;
    end $$;
    create trigger count_rows_read after update on imports for each row when (new.state = 'applied') execute function count_rows_read()`);
  const families = 1000;
  const users = Array.from({ length: families }, (_, n) => [
    `p${n},,true,student,north,Pupil,${n},,,,03,`,
    `g${n},,true,parent,north,Parent,${n},,g${n}@example.com,p${n},,`,
  ]).flat();
  expect(await d.roster(d.owner, { users })).toBe("OK");
  expect(
    await sql("select from guardians where tenant_id = $1 and state = 'linked'", [d.tenantId]),
  ).toHaveLength(families);
  const [{ count }] = await sql("select count::int from rows_read");
  expect(count).toBeGreaterThan(families);
  expect(count).toBeLessThan(100 * families);
});
