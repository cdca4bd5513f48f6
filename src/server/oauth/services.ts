import { OAuthService } from "../../gen/postern/identity/v1/oauth_service_pb.ts";
import { bind, inTenant, withCaller, withoutCaller } from "../platform/handlers.ts";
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
  createClient: inTenant(createClient),
  listClients: inTenant(listClients),
  updateClient: inTenant(updateClient),
  rotateClientSecret: inTenant(rotateClientSecret),
  deleteClient: inTenant(deleteClient),
  getAuthorizationRequest: withoutCaller(getAuthorizationRequest),
  answerAuthorizationRequest: withCaller(answerAuthorizationRequest),
  listAuthorizations: inTenant(listAuthorizations),
  revokeAuthorization: inTenant(revokeAuthorization),
});
