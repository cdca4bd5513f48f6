import { type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, flag, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import {
  atTheirAddress,
  DELETED_WITH_USER,
  NOT_PERSONAL,
  renameSharedSources,
  theirs,
  UNAFFECTED,
} from "../lifecycle.ts";

export type Grade =
  | "infant_toddler"
  | "preschool"
  | "pre_kindergarten"
  | "transitional_kindergarten"
  | "kindergarten"
  | "first"
  | "second"
  | "third"
  | "fourth"
  | "fifth"
  | "sixth"
  | "seventh"
  | "eighth"
  | "ninth"
  | "tenth"
  | "eleventh"
  | "twelfth"
  | "post_secondary"
  | "postgraduate"
  | "ungraded"
  | "other";

export const SchoolPolicy = defineTable({
  name: "SchoolPolicy",
  tableName: "school_policies",
  properties: {
    tenantId: primaryId(),
    oneClassAtATime: flag().fieldName("one_class_at_a_time"),
    maxGuardians: p.integer().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});

export type ClassDetails = {
  course?: string;
  courseCode?: string;
  /** Dates are written 2026-09-01, or empty. */
  terms?: { name: string; startDate: string; endDate: string }[];
  periods?: string[];
  subjects?: string[];
  grades?: Grade[];
};

/** Beside an org of the type class. One that OrgService made has no row until it is edited. */
export const Class = defineTable({
  name: "Class",
  tableName: "classes",
  filters: byTenant,
  properties: {
    orgId: primaryId(),
    tenantId: reference(),
    yearLevel: p.integer().nullable().groups(PLAIN),
    details: p.json<ClassDetails>().groups(PLAIN),
    archivedAt: time().nullable(),
  },
  lifecycle: { erasure: NOT_PERSONAL, merge: "kept", transfer: "kept", attach: "moved" },
});

/** A pupil's classes are their memberships with the role student. Their name and username are the user's. */
export const Pupil = defineTable({
  name: "Pupil",
  tableName: "pupils",
  filters: byTenant,
  properties: {
    userId: primaryId(),
    tenantId: reference(),
    /** Who looks after them while they have no class. Null is the tenant's root. */
    schoolId: reference().nullable(),
    yearLevel: p.integer().nullable().groups(PERSONAL),
    language: p.text().groups(PERSONAL),
    /** Why they last lost their class, where that shows in their state. */
    unseatedBy: p.text().$type<"archived_class" | "school_transfer">().nullable().groups(PLAIN),
    lastSignedInAt: time().nullable(),
  },
  lifecycle: {
    erasure: DELETED_WITH_USER,
    merge: [
      `update pupils p set year_level = coalesce(p.year_level, old.year_level),
        last_signed_in_at = greatest(p.last_signed_in_at, old.last_signed_in_at)
      from pupils old where p.user_id = :survivorId and old.user_id = :oldId`,
      "deleted",
    ],
    transfer:
      "update pupils set tenant_id = :to, school_id = null where :from <> :to and user_id = :userId",
    attach: [
      "update pupils set school_id = :from where tenant_id = :from and school_id is null",
      "moved",
    ],
  },
});
export type Pupil = InferEntity<typeof Pupil>;

export const Pin = defineTable({
  name: "Pin",
  tableName: "pins",
  filters: byTenant,
  properties: {
    userId: primaryId(),
    tenantId: reference(),
    hash: p.text().groups(SECRET),
    /** Since the last right PIN. A try is counted before it is checked. */
    failures: p.integer().groups(PLAIN),
    issuerId: reference(),
    /** The PIN, encrypted, for as long as its issuer may see it. */
    sealed: p.text().nullable().groups(SECRET),
    revealableUntil: time(),
  },
  lifecycle: { erasure: DELETED_WITH_USER, merge: "deleted", transfer: "deleted", attach: "moved" },
});

export type DemographicFacts = {
  birthDate?: string;
  gender?: string;
  grade?: Grade;
  hispanicEthnicity?: boolean;
  race?: string[];
  mealStatus?: "free" | "reduced" | "paid";
  iep?: boolean;
  englishLearner?: boolean;
};

export const Demographics = defineTable({
  name: "Demographics",
  tableName: "demographics",
  filters: byTenant,
  properties: {
    userId: primaryId(),
    tenantId: reference(),
    facts: p.json<DemographicFacts>().groups(PERSONAL),
    researchOptOut: flag(),
  },
  lifecycle: {
    erasure: DELETED_WITH_USER,
    merge: `insert into demographics select :survivorId, tenant_id, facts, research_opt_out from demographics where user_id = :oldId
      on conflict (user_id) do update set facts = excluded.facts || demographics.facts,
        research_opt_out = excluded.research_opt_out or demographics.research_opt_out`,
    transfer: "update demographics set tenant_id = :to where :from <> :to and user_id = :userId",
    attach: "moved",
  },
});

/** An open offer of a pupil to another teacher. */
export const Transfer = defineTable({
  name: "Transfer",
  tableName: "transfers",
  filters: byTenant,
  properties: {
    userId: primaryId(),
    tenantId: reference(),
    fromClassId: reference(),
    toClassId: reference(),
  },
  lifecycle: { erasure: DELETED_WITH_USER, merge: "deleted", transfer: "deleted", attach: "moved" },
});
export type Transfer = InferEntity<typeof Transfer>;

export type GuardianState = "listed" | "invited" | "claimed" | "linked" | "ended";

/** An ended row stays, so that no import can bring back what a school has ended. */
export const Guardian = defineTable({
  name: "Guardian",
  tableName: "guardians",
  filters: byTenant,
  properties: {
    /** Also the id of its grant, while it is linked. */
    id: primaryId(),
    tenantId: reference(),
    pupilId: reference(),
    state: p.text().$type<GuardianState>().groups(PLAIN),
    /** Null for an imported guardian without one. */
    email: p.text().nullable().groups(PERSONAL),
    userId: reference().nullable(),
    /** Copied, because the school cannot read a stranger's account. */
    name: p.text().groups(PERSONAL),
    /** Of an invitation's link. */
    hash: p.text().nullable().groups(SECRET),
    changedAt: time(),
    /** The claim was a link at the pupil's last school. */
    carried: flag(),
    reminded: flag(),
    /** A digest of the pupil and the address, once an ended guardian has been erased. */
    barred: p.text().nullable().groups(PLAIN),
    /** The roster source that made the link, and may take it away. */
    source: p.text().nullable().groups(PLAIN),
  },
  lifecycle: {
    erasure: {
      whose: `${theirs()} or user_id is null and ${atTheirAddress("email")}`,
      action: "blanked",
      blanks: {
        state: "'ended'",
        barred: "coalesce(case when state = 'ended' then bar_of(pupil_id, email) end, barred)",
      },
    },
    merge: [
      "delete from guardians where user_id = :oldId and pupil_id in (select pupil_id from guardians where user_id = :survivorId)",
      // Where two merged pupils have the same guardian, an ended link outweighs any other, and a live link outweighs the rest.
      `delete from guardians where id in (
        select a.id from guardians a join guardians b on a.pupil_id <> b.pupil_id and (a.email = b.email or a.user_id = b.user_id)
        where a.pupil_id in (:oldId, :survivorId) and b.pupil_id in (:oldId, :survivorId)
          and (a.state = 'ended', a.state = 'linked', a.id) < (b.state = 'ended', b.state = 'linked', b.id))`,
      "update guardians set pupil_id = :survivorId where pupil_id = :oldId",
      "moved",
    ],
    transfer: [
      "delete from guardians where pupil_id = :userId and (state in ('listed', 'invited') or state = 'claimed' and not carried)",
      // The new school decides who is a guardian there.
      "update guardians set state = 'claimed', changed_at = :now, reminded = false, carried = true where pupil_id = :userId and state = 'linked'",
      "delete from guardians where :from <> :to and pupil_id = :userId and user_id in (select id from users where managing_tenant_id is not null)",
      "update guardians set tenant_id = :to where :from <> :to and pupil_id = :userId",
    ],
    attach: [renameSharedSources("guardians"), "moved"],
  },
});
export type Guardian = InferEntity<typeof Guardian>;

export type NotificationKind =
  | "pin_locked"
  | "guardian_claim"
  | "claim_reminder"
  | "transfer_offered"
  | "sync_held"
  | "sync_failed"
  | "consent_withdrawn"
  | "erasure_requested"
  | "request_late"
  | "breach_notice";

export const Notification = defineTable({
  name: "Notification",
  tableName: "notifications",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    userId: reference(),
    kind: p.text().$type<NotificationKind>().groups(PLAIN),
    pupilId: reference().nullable(),
    createdAt: time(),
    read: flag(),
  },
  lifecycle: {
    erasure: DELETED_WITH_USER,
    merge: "kept",
    transfer: "delete from notifications where pupil_id = :userId",
    attach: "moved",
  },
});
