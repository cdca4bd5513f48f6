import { auditService } from "./compliance/services.ts";
import { identityService, invitationService, userService } from "./identity/services.ts";
import { orgService } from "./org/services.ts";
import type { Binding } from "./platform/handlers.ts";
import {
  apiKeyService,
  deviceService,
  sessionService,
  tenantSessionService,
} from "./session/services.ts";
import { snapshotService } from "./snapshot/services.ts";

/** Every RPC that the server answers. */
export const BINDINGS: readonly Binding[] = [
  identityService,
  userService,
  invitationService,
  sessionService,
  tenantSessionService,
  deviceService,
  apiKeyService,
  orgService,
  auditService,
  snapshotService,
].flat();
