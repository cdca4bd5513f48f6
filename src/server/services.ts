import { complianceServices } from "./compliance/services.ts";
import { identityServices } from "./identity/services.ts";
import { orgServices } from "./org/services.ts";
import type { Binding } from "./platform/handlers.ts";
import { sessionServices } from "./session/services.ts";
import { snapshotServices } from "./snapshot/services.ts";

/** Every RPC that the server answers. */
export const BINDINGS: readonly Binding[] = [
  ...identityServices,
  ...sessionServices,
  ...orgServices,
  ...complianceServices,
  ...snapshotServices,
];
