import { type InferEntity, p } from "@mikro-orm/postgresql";
import { PLAIN, primaryId, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

export const SigningKey = defineTable({
  tableName: "signing_keys",
  properties: {
    id: primaryId(),
    x: p.text().groups(PLAIN),
    y: p.text().groups(PLAIN),
    sealedPrivateKey: p.text().groups(SECRET),
    /** The key is published as soon as it is created. It signs from this time until a later key takes over. */
    signsFrom: time(),
    createdAt: time(),
  },
  lifecycle: UNAFFECTED,
});
export type SigningKey = InferEntity<typeof SigningKey>;

export type OperatorKind = "sidecar" | "billing" | "consent_verifier";

/**
 * A credential that the operator issues to a component of the installation, such as a sidecar. Tenants cannot create
 * these.
 */
export const OperatorToken = defineTable({
  tableName: "operator_tokens",
  properties: {
    id: primaryId(),
    kind: p.text().$type<OperatorKind>().groups(PLAIN),
    hash: p.text().groups(SECRET),
    createdAt: time(),
  },
  lifecycle: UNAFFECTED,
});

/** Random keys that every replica shares, encrypted under the master key. */
export const SharedSecret = defineTable({
  tableName: "shared_secrets",
  properties: { name: p.text().primary().groups(PLAIN), sealed: p.text().groups(SECRET) },
  lifecycle: UNAFFECTED,
});
