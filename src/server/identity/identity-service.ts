import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { bind, withoutCaller } from "../platform/handlers.ts";
import { signIn } from "./sign-in.ts";

export const identityService = bind(IdentityService, {
  signIn: withoutCaller(signIn),
});
