import { SsoService } from "../../../gen/postern/identity/v1/sso_service_pb.ts";
import {
  type Binding,
  bind,
  inTenant,
  withCaller,
  withoutCaller,
} from "../../platform/handlers.ts";
import * as connections from "./connections.ts";
import * as domains from "./domains.ts";
import { finishSso } from "./finish.ts";
import * as identities from "./identities.ts";
import { getSsoPolicy, setSsoPolicy } from "./policy.ts";
import * as start from "./start.ts";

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
