import { BATCH_ROWS } from "../../platform/db/bulk.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";
import { newId } from "../../platform/ids.ts";
import type { UserOptions } from "../../schema/tables/imports.ts";
import type { UserState } from "../../schema/tables/users.ts";
import type { Changes } from "../engine/changes.ts";
import type { Each } from "../engine/each.ts";
import type { Findings } from "../engine/findings.ts";
import { IMPORTED_ID } from "../engine/stored.ts";

import { quoted } from "../files/quote.ts";
import type { Candidate } from "./check-users.ts";

const LISTED = "any (array(select json_array_elements_text(:values)))";

const HOLDERS = `
select value as key, login, state, exists (select from passwords where user_id = u.id offset 0) as "hasPassword"
from external_ids cross join lateral (select * from users where id = user_id offset 0) u
where tenant_id = :tenantId and source = :source and value = ${LISTED}`;

const MARKS = `
select key from source_records
where tenant_id = :tenantId and source = :source and kind = '${IMPORTED_ID}' and key = ${LISTED}`;

/**
 * Finds the logins that are taken. Row-level security also shows the tenant's self-owned members. Their logins count
 * as taken, because a new account with the same login would hide them at sign-in.
 */
const LOGINS = `select login as key from users where kind <> 'system' and login = ${LISTED}`;

type Holder = { login: string; state: UserState; hasPassword: boolean };

/** How many users fall into each case. A report lists a limited number of warnings, but always has these totals. */
export type Totals = Record<
  "known" | "taken" | "passwordless" | "suspended" | "secondFactor",
  number
>;

export interface AccountPlan extends Findings {
  readonly source: string;
  readonly options: UserOptions;
  readonly each: Each;
  readonly changes: Changes;
  readonly totals: Totals;
}

/**
 * Handles a user who was imported before. From the first import on, the tenant manages the account, so a later file
 * changes nothing, and only causes a warning where it differs.
 */
function compare(
  { warn, totals }: AccountPlan,
  { user, login }: Candidate,
  holder: Holder | undefined,
): void {
  totals.known += 1;
  if (holder === undefined)
    warn(
      user,
      "This id was imported before, and its account has since been erased or given another. It is left out.",
    );
  else if (holder.login !== login)
    warn(
      user,
      `This id belongs to the account ${quoted(holder.login)}, so ${quoted(login)} is left out. If the file is from another system, give it another source.`,
    );
  else if (!user.enabled && holder.state === "active")
    warn(
      user,
      `${quoted(login)} is disabled in the file, and stays active here. Suspend them if that is right.`,
    );
  else if (user.password.hash && !holder.hasPassword)
    warn(
      user,
      `${quoted(login)} has no password here, and an import gives none to an existing account.`,
    );
}

function refuseLogin(
  { warn, fail, options, totals }: AccountPlan,
  { user, login }: Candidate,
): void {
  const taken = `An account here has the login ${quoted(login)}.`;
  totals.taken += 1;
  if (options.skipTakenLogins) warn(user, `${taken} This user is left out.`);
  else fail(user, `${taken} Change one of them, or choose to skip taken logins.`);
}

function create(
  plan: AccountPlan,
  { user, key, login, email, name }: Candidate,
  mark: string,
): void {
  const { changes, options, totals, warn, fail } = plan;
  const { hash, fault } = user.password;
  if (fault) {
    const unusable = `The password hash of ${quoted(login)} cannot be kept. ${fault}`;
    if (options.dropUnusableHashes) warn(user, unusable);
    else
      fail(user, `${unusable} To import them without a password, choose to drop unusable hashes.`);
  }
  if (user.email !== "" && email === null)
    warn(user, "The email is not an address, and is left out.");
  if (user.secondFactor) warn(user, `The second factor of ${quoted(login)} is not imported.`);
  totals.secondFactor += Number(user.secondFactor ?? false);
  totals.passwordless += Number(!hash);
  totals.suspended += Number(!user.enabled);

  const id = newId();
  const state = user.enabled ? "active" : "suspended";
  const mustChangePassword = Boolean(hash && user.mustChangePassword);
  changes.addUsers.push({ id, login, email, displayName: name, state, mustChangePassword });
  changes.addExternalIds.push([newId(), null, id, plan.source, key]);
  changes.addRecords.push([IMPORTED_ID, mark, null, null, ""]);
  changes.addMemberships.push({
    orgId: options.orgId,
    userId: id,
    role: options.role,
    source: plan.source,
  });
  if (hash) changes.addPasswords.push([id, hash]);
}

/** Plans an account for each user who has never had one in this tenant. Existing accounts are not changed. */
export async function planAccounts(
  tx: TenantTx,
  plan: AccountPlan,
  candidates: readonly Candidate[],
): Promise<void> {
  async function lookUp<Row extends object>(
    sql: string,
    values: readonly string[],
  ): Promise<Map<string, Row>> {
    const parameters = {
      tenantId: tx.tenantId,
      source: plan.source,
      values: JSON.stringify(values),
    };
    const rows = await tx.em.execute<{ key: string }[]>(sql, parameters);
    return new Map(rows.map((row) => [row.key, row as Row]));
  }
  for (let start = 0; start < candidates.length; start += BATCH_ROWS) {
    const batch = candidates.slice(start, start + BATCH_ROWS);
    // A mark is a keyed hash of an imported id. Erasure deletes a user's external id but keeps the mark, so that
    // importing the same file again does not bring the person back.
    const marks = new Map<Candidate, string>();
    await plan.each(batch, (each) =>
      marks.set(each, tx.platform.secrets.fingerprint(`${IMPORTED_ID} ${each.key}`)),
    );
    const marked = await lookUp(MARKS, [...marks.values()]);
    const holders = await lookUp<Holder>(
      HOLDERS,
      batch.map(({ key }) => key),
    );
    const taken = await lookUp(
      LOGINS,
      batch.map(({ login }) => login),
    );
    await plan.each(marks, ([candidate, mark]) => {
      const holder = holders.get(candidate.key);
      if (holder || marked.has(mark)) compare(plan, candidate, holder);
      else if (taken.has(candidate.login)) refuseLogin(plan, candidate);
      else create(plan, candidate, mark);
    });
  }
}
