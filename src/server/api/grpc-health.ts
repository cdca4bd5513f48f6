import { Code, ConnectError, type ConnectRouter } from "@connectrpc/connect";
import {
  Health,
  HealthCheckResponse_ServingStatus as Serving,
} from "../../gen/grpc/health/v1/health_pb.ts";
/** Serves the gRPC health check, for the whole server or for one of its services. */
export function routeHealth(
  router: ConnectRouter,
  serviceNames: readonly string[],
  isReady: () => Promise<boolean>,
): void {
  router.rpc(Health.method.check, async ({ service }) => {
    if (service !== "" && !serviceNames.includes(service))
      throw new ConnectError("No such service is served here.", Code.NotFound);
    return { status: (await isReady()) ? Serving.SERVING : Serving.NOT_SERVING };
  });
}
