import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, flag, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { atTheirAddress, DELETED_WITH_USER, declareHolding, theirs } from "../holdings.ts";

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

export const SchoolPolicy = defineEntity({
  name: "SchoolPolicy",
  tableName: "school_policies",
  properties: {
    tenantId: primaryId(),
    oneClassAtATime: flag().fieldName("one_class_at_a_time"),
    maxGuardians: p.integer().groups(PLAIN),
  },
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
export const Class = defineEntity({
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
});

/** A pupil's classes are their memberships with the role student. Their name and username are the user's. */
export const Pupil = defineEntity({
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
});
export type Pupil = InferEntity<typeof Pupil>;
declareHolding(Pupil, DELETED_WITH_USER);

export const Pin = defineEntity({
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
});
declareHolding(Pin, DELETED_WITH_USER);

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

export const Demographics = defineEntity({
  name: "Demographics",
  tableName: "demographics",
  filters: byTenant,
  properties: {
    userId: primaryId(),
    tenantId: reference(),
    facts: p.json<DemographicFacts>().groups(PERSONAL),
    researchOptOut: flag(),
  },
});
declareHolding(Demographics, DELETED_WITH_USER);

/** An open offer of a pupil to another teacher. */
export const Transfer = defineEntity({
  name: "Transfer",
  tableName: "transfers",
  filters: byTenant,
  properties: {
    userId: primaryId(),
    tenantId: reference(),
    fromClassId: reference(),
    toClassId: reference(),
  },
});
export type Transfer = InferEntity<typeof Transfer>;
declareHolding(Transfer, DELETED_WITH_USER);

export type GuardianState = "listed" | "invited" | "claimed" | "linked" | "ended";

/** An ended row stays, so that no import can bring back what a school has ended. */
export const Guardian = defineEntity({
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
});
export type Guardian = InferEntity<typeof Guardian>;
declareHolding(Guardian, {
  whose: `${theirs()} or user_id is null and ${atTheirAddress("email")}`,
  erasure: "blanked",
  blanks: {
    state: "'ended'",
    barred: "coalesce(case when state = 'ended' then bar_of(pupil_id, email) end, barred)",
  },
});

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

export const Notification = defineEntity({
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
});
declareHolding(Notification, DELETED_WITH_USER);
