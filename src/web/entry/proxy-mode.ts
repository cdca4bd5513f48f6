import { ProxyService } from "../../gen/postern/identity/v1/proxy_service_pb.ts";
import { call } from "../api.ts";

export const isProxyMode = async (): Promise<boolean> =>
  (await call(ProxyService.method.getProxyMode, {})).enabled;
