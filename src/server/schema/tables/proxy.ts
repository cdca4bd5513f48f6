import { defineEntity, p } from "@mikro-orm/postgresql";
import { PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { DELETED_WITH_USER, declareHolding } from "../holdings.ts";

/** Who a self-owned user is to the operator's proxy. A user has at most one for each issuer. */
export const ProxyIdentity = defineEntity({
  name: "ProxyIdentity",
  tableName: "proxy_identities",
  properties: {
    id: primaryId(),
    userId: reference(),
    issuer: p.text().groups(PLAIN),
    subject: p.text().groups(PERSONAL),
    createdAt: time(),
  },
});
declareHolding(ProxyIdentity, DELETED_WITH_USER);
