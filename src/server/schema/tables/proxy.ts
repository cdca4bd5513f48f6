import { p } from "@mikro-orm/postgresql";
import { PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { DELETED_WITH_USER } from "../lifecycle.ts";

/** A self-owned user's identity at the operator's authenticating proxy. A user has at most one for each issuer. */
export const ProxyIdentity = defineTable({
  tableName: "proxy_identities",
  properties: {
    id: primaryId(),
    userId: reference(),
    issuer: p.text().groups(PLAIN),
    subject: p.text().groups(PERSONAL),
    createdAt: time(),
  },
  lifecycle: { erasure: DELETED_WITH_USER, merge: "kept", transfer: "kept", attach: "kept" },
});
