import { type InferEntity, p } from "@mikro-orm/postgresql";
import { PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { isSubject, isSubjectsEmail, UNAFFECTED } from "../lifecycle.ts";

export type MailState = "queued" | "sent" | "rejected";

/** The outbox and the delivery log. */
export const Mail = defineTable({
  tableName: "mails",
  properties: {
    id: primaryId(),
    /** The tenant on whose behalf the email is sent. That tenant can see the email in its delivery log. */
    tenantId: reference().nullable(),
    /** The recipient's account, if there is one. */
    userId: reference().nullable(),
    template: p.text().groups(PLAIN),
    recipient: p.text().groups(PERSONAL),
    /**
     * The content is encrypted because its links hold one-time tokens. It is cleared once the email is sent or
     * rejected.
     */
    sealedContent: p.text().nullable().groups(SECRET),
    state: p.text().$type<MailState>().groups(PLAIN),
    attempts: p.integer().groups(PLAIN),
    lastError: p.text().groups(PLAIN),
    createdAt: time(),
    sentAt: time().nullable(),
  },
  lifecycle: {
    ...UNAFFECTED,
    erasure: {
      whose: `${isSubject()} or user_id is null and ${isSubjectsEmail("recipient")}`,
      action: "deleted",
    },
  },
});
export type Mail = InferEntity<typeof Mail>;

/** When a tenant last caused emails to an address that nobody has verified. A row is deleted after a day. */
export const MailAllowance = defineTable({
  tableName: "mail_allowances",
  properties: {
    tenantId: primaryId(),
    /** A keyed hash of the address. */
    addressHash: p.text().primary().groups(SECRET),
    /** The latest time comes first. */
    sentAt: p.array().columnType("timestamptz[]").groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});
