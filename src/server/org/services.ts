import { OrgService } from "../../gen/postern/org/v1/org_service_pb.ts";
import { bind, inTenant } from "../platform/handlers.ts";
import { assignRole } from "./assign-role.ts";
import { createOrg } from "./create-org.ts";
import { listMemberships } from "./list-memberships.ts";
import { listOrgs } from "./list-orgs.ts";
import { removeRole } from "./remove-role.ts";

export const orgService = bind(OrgService, {
  createOrg: inTenant(createOrg),
  listOrgs: inTenant(listOrgs),
  assignRole: inTenant(assignRole),
  removeRole: inTenant(removeRole),
  listMemberships: inTenant(listMemberships),
});
