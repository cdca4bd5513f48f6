import { ProxyService } from "../../../gen/postern/identity/v1/proxy_service_pb.ts";
import { bind, withCaller, withoutCaller } from "../../platform/handlers.ts";
import type { ProxyState } from "./assertion.ts";
import { signInByProxy, stepUpByProxy } from "./sign-in.ts";

export const proxyServices = bind<typeof ProxyService, ProxyState>(ProxyService, {
  getProxyMode: withoutCaller(async ({ platform }) => ({
    enabled: platform.settings.proxyIssuer !== "",
  })),
  signInByProxy: withoutCaller(signInByProxy),
  stepUpByProxy: withCaller(stepUpByProxy),
});
