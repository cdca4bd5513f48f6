import { type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import {
  DELETED_WITH_USER,
  dropIfTenantChanges,
  NOT_PERSONAL,
  renameSharedSources,
  UNAFFECTED,
} from "../lifecycle.ts";

/** The id that an external system uses for an org or for a user. */
export const ExternalId = defineTable({
  tableName: "external_ids",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference().nullable(),
    userId: reference().nullable(),
    source: p.text().groups(PLAIN),
    value: p.text().groups(PERSONAL),
  },
  lifecycle: {
    erasure: DELETED_WITH_USER,
    merge: "moved",
    transfer: dropIfTenantChanges("external_ids"),
    attach: [renameSharedSources("external_ids"), "moved"],
  },
});

export const OrgSetting = defineTable({
  tableName: "org_settings",
  filters: byTenant,
  properties: {
    tenantId: primaryId(),
    orgId: primaryId(),
    key: p.text().primary().groups(PLAIN),
    value: p.text().groups(PLAIN),
  },
  lifecycle: { erasure: NOT_PERSONAL, merge: "kept", transfer: "kept", attach: "moved" },
});

export type Visibility = "local" | "descendants" | "account";

export const Asset = defineTable({
  tableName: "assets",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    name: p.text().groups(PLAIN),
    reference: p.text().groups(PLAIN),
    visibility: p.text().$type<Visibility>().groups(PLAIN),
    createdAt: time(),
  },
  lifecycle: {
    erasure: NOT_PERSONAL,
    merge: "kept",
    transfer: "kept",
    attach: [
      // An asset that was shared with the whole attached tenant must not become visible throughout the receiving
      // tenant.
      "update assets set visibility = 'descendants' where tenant_id = :from and visibility = 'account'",
      "moved",
    ],
  },
});
export type Asset = InferEntity<typeof Asset>;

export const Branding = defineTable({
  tableName: "brandings",
  filters: byTenant,
  properties: {
    tenantId: primaryId(),
    color: p.text().groups(PLAIN),
    logo: p.text().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});
