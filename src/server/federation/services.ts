import { SsoService } from "../../gen/postern/identity/v1/sso_service_pb.ts";
import { type Binding, bind, inTenant, withCaller, withoutCaller } from "../platform/handlers.ts";
import { finishSso } from "./finish-sso.ts";
import * as identities from "./identities.ts";
import * as connections from "./sso-connections.ts";
import * as domains from "./sso-domains.ts";
import { getSsoPolicy, setSsoPolicy } from "./sso-policy.ts";
import * as start from "./start-sso.ts";

export const ssoServices: readonly Binding[] = bind(SsoService, {
  createSsoConnection: withCaller(connections.createSsoConnection),
  getSsoConnection: inTenant(connections.getSsoConnection),
  listSsoConnections: inTenant(connections.listSsoConnections),
  updateSsoConnection: withCaller(connections.updateSsoConnection),
  deleteSsoConnection: inTenant(connections.deleteSsoConnection),
  createSsoDomain: inTenant(domains.createSsoDomain),
  listSsoDomains: inTenant(domains.listSsoDomains),
  verifySsoDomain: withCaller(domains.verifySsoDomain),
  deleteSsoDomain: inTenant(domains.deleteSsoDomain),
  getSsoPolicy: inTenant(getSsoPolicy),
  setSsoPolicy: inTenant(setSsoPolicy),
  listUserIdentities: inTenant(identities.listUserIdentities),
  unlinkUserIdentity: inTenant(identities.unlinkUserIdentity),
  findSsoProviders: withoutCaller(start.findSsoProviders),
  startSsoSignIn: withoutCaller(start.startSsoSignIn),
  startSsoStepUp: withCaller(start.startSsoStepUp),
  startIdentityLink: withCaller(start.startIdentityLink),
  finishSso: withoutCaller(finishSso),
  listMyIdentities: withCaller(identities.listMyIdentities),
  unlinkMyIdentity: withCaller(identities.unlinkMyIdentity),
});
