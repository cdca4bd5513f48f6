import { applicationServices } from "./compliance/applications/services.ts";
import { consentServices } from "./compliance/consent/services.ts";
import { oversightServices } from "./compliance/oversight/services.ts";
import { complianceServices } from "./compliance/services.ts";
import { identityServices } from "./identity/services.ts";
import { proxyServices } from "./oauth/proxy/services.ts";
import { oauthServices } from "./oauth/services.ts";
import { ssoServices } from "./oauth/sso/services.ts";
import { orgServices } from "./org/services.ts";
import type { Binding } from "./platform/handlers.ts";
import { classListServices } from "./roster/class-lists/services.ts";
import { connectorServices } from "./roster/connectors/services.ts";
import { importServices } from "./roster/imports/services.ts";
import { rosterServices } from "./roster/services.ts";
import { sessionServices } from "./session/services.ts";
import { snapshotServices } from "./snapshot/services.ts";

/** Every RPC that the server answers. */
export const BINDINGS: readonly Binding[] = [
  ...identityServices,
  ...sessionServices,
  ...orgServices,
  ...rosterServices,
  ...importServices,
  ...connectorServices,
  ...classListServices,
  ...oauthServices,
  ...ssoServices,
  ...proxyServices,
  ...complianceServices,
  ...oversightServices,
  ...consentServices,
  ...applicationServices,
  ...snapshotServices,
];
