import { consentServices } from "../compliance/consent/services.ts";
import { oversightServices } from "../compliance/oversight-services.ts";
import { complianceServices } from "../compliance/services.ts";
import { proxyServices } from "../federation/proxy/services.ts";
import { ssoServices } from "../federation/services.ts";
import { identityServices } from "../identity/services.ts";
import { classListServices } from "../imports/class-lists/services.ts";
import { connectorServices } from "../imports/connectors/services.ts";
import { importServices } from "../imports/services.ts";
import { oauthServices } from "../oauth/services.ts";
import { orgServices } from "../org/services.ts";
import type { Binding } from "../platform/handlers.ts";
import { rosterServices } from "../school/services.ts";
import { sessionServices } from "../session/services.ts";
import { snapshotServices } from "../snapshot/services.ts";
import { applicationServices } from "../webhooks/services.ts";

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
