import { OAuthService } from "../../gen/postern/identity/v1/oauth_service_pb.ts";
import { bind, inTenant, withCaller, withoutCaller, withTenantLock } from "../platform/handlers.ts";
import { answerAuthorizationRequest, getAuthorizationRequest } from "./answer-request.ts";
import { listAuthorizations, revokeAuthorization } from "./authorizations.ts";
import {
  createClient,
  deleteClient,
  listClients,
  rotateClientSecret,
  updateClient,
} from "./clients.ts";

export const oauthServices = bind(OAuthService, {
  createClient: withTenantLock(createClient),
  listClients: inTenant(listClients),
  updateClient: withTenantLock(updateClient),
  rotateClientSecret: withTenantLock(rotateClientSecret),
  deleteClient: withTenantLock(deleteClient),
  getAuthorizationRequest: withoutCaller(getAuthorizationRequest),
  answerAuthorizationRequest: withCaller(answerAuthorizationRequest),
  listAuthorizations: inTenant(listAuthorizations),
  revokeAuthorization: inTenant(revokeAuthorization),
});
