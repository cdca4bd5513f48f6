import { ProxyService } from "../../../gen/postern/identity/v1/proxy_service_pb.ts";
import { type Binding, bind, withCaller, withoutCaller } from "../../platform/handlers.ts";
import { signInByProxy, stepUpByProxy } from "./sign-in.ts";

export const proxyServices: readonly Binding[] = bind(ProxyService, {
  getProxyMode: withoutCaller(async ({ platform }) => ({
    enabled: platform.settings.proxyIssuer !== "",
  })),
  signInByProxy: withoutCaller(signInByProxy),
  stepUpByProxy: withCaller(stepUpByProxy),
});
