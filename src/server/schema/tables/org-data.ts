import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { DELETED_WITH_USER, declareHolding } from "../holdings.ts";

/** Of an org or of a user. */
export const ExternalId = defineEntity({
  name: "ExternalId",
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
});
declareHolding(ExternalId, DELETED_WITH_USER);

export const OrgSetting = defineEntity({
  name: "OrgSetting",
  tableName: "org_settings",
  filters: byTenant,
  properties: {
    tenantId: primaryId(),
    orgId: primaryId(),
    key: p.text().primary().groups(PLAIN),
    value: p.text().groups(PLAIN),
  },
});

export type Visibility = "local" | "descendants" | "account";

export const Asset = defineEntity({
  name: "Asset",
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
});
export type Asset = InferEntity<typeof Asset>;

export const Branding = defineEntity({
  name: "Branding",
  tableName: "brandings",
  filters: byTenant,
  properties: {
    tenantId: primaryId(),
    color: p.text().groups(PLAIN),
    logo: p.text().groups(PLAIN),
  },
});
