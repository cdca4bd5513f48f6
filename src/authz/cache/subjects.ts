// A subject is something whose change outdates cached principals. Most are named by their id alone.
// A tenant shares its id with its root org, so its name has a prefix.
import { type Change, ChangeKind } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Principal } from "./snapshots.ts";

export const tenantSubject = (id: string): string => `tenant ${id}`;

export function subjectsOf({ credentialId, userId, tenantId, dependsOn }: Principal): string[] {
  return tenantId === ""
    ? [credentialId, userId, ...dependsOn]
    : [credentialId, userId, tenantSubject(tenantId), ...dependsOn];
}

export function subjectsChangedBy({ kind, subjectId }: Change): string[] {
  switch (kind) {
    case ChangeKind.TREE:
      return [];
    case ChangeKind.TENANT:
      return [tenantSubject(subjectId)];
    case ChangeKind.CREDENTIAL:
    case ChangeKind.USER:
    case ChangeKind.TEACHERS:
    case ChangeKind.KEY:
      return [subjectId];
    default:
      // A kind from a later server outdates all that its id could mean.
      return [subjectId, tenantSubject(subjectId)];
  }
}
