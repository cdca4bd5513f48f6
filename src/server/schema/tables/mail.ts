import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { atTheirAddress, declareHolding, theirs } from "../holdings.ts";

export type MailState = "queued" | "sent" | "rejected";

/** The outbox and the delivery log. */
export const Mail = defineEntity({
  name: "Mail",
  tableName: "mails",
  properties: {
    id: primaryId(),
    /** The tenant on whose behalf it is sent, which may see that it was. */
    tenantId: reference().nullable(),
    /** The recipient's account, if there is one. */
    userId: reference().nullable(),
    template: p.text().groups(PLAIN),
    recipient: p.text().groups(PERSONAL),
    /** Encrypted because it holds links, and dropped once the mail has left. */
    sealedContent: p.text().nullable().groups(SECRET),
    state: p.text().$type<MailState>().groups(PLAIN),
    attempts: p.integer().groups(PLAIN),
    lastError: p.text().groups(PLAIN),
    createdAt: time(),
    sentAt: time().nullable(),
  },
});
export type Mail = InferEntity<typeof Mail>;
declareHolding(Mail, {
  whose: `${theirs()} or user_id is null and ${atTheirAddress("recipient")}`,
  erasure: "deleted",
});
