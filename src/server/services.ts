import { auditService } from "./compliance/audit-service.ts";
import { identityService } from "./identity/identity-service.ts";
import { orgService } from "./org/org-service.ts";
import type { Binding } from "./platform/handlers.ts";
import { sessionService } from "./session/session-service.ts";
import { snapshotService } from "./snapshot/snapshot-service.ts";

/** Every RPC that the server answers. */
export const BINDINGS: readonly Binding[] = [
  ...orgService,
  ...sessionService,
  ...identityService,
  ...auditService,
  ...snapshotService,
];
