import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, inject } from "vitest";
import { parse, stringify } from "yaml";
import { shippedConfig, startEnvoy } from "../../../src/cli/dev/envoy.ts";
import { freePort } from "../../../src/cli/dev/ports.ts";
import { bearer } from "../api.ts";
import { request, startEcho } from "./http.ts";

/** The set-up has already said why, if there is no Envoy. */
export const describeWithEnvoy = describe.runIf(inject("envoy") !== "");

/** A real Envoy with the shipped configuration, or an edit of it, before `service` or one that echoes. */
export async function useEnvoy(postern, sidecar, edit = (_config) => {}, service = undefined) {
  const folder = await mkdtemp(join(tmpdir(), "postern-test-"));
  const demo = service ?? (await startEcho());
  const config = parse(await shippedConfig());
  const [{ typed_config: manager }] = config.static_resources.listeners[0].filter_chains[0].filters;
  const [authzCluster, streamsCluster] = config.static_resources.clusters;
  edit({
    manager,
    extAuthz: manager.http_filters[1].typed_config,
    host: manager.route_config.virtual_hosts[0],
    authzCluster,
    streamsCluster,
  });
  const envoy = await startEnvoy({
    program: inject("envoy"),
    configFile: join(folder, "envoy.yaml"),
    config: stringify(config),
    ports: {
      listener: await freePort(),
      sidecar: Number(new URL(sidecar.url).port),
      upstream: demo.port,
    },
  });
  postern.onStop(async () => {
    await envoy.stop();
    if (service === undefined) await demo.close(0);
    await rm(folder, { recursive: true });
  });
  return {
    url: envoy.url,
    send: (line, token, headers = {}) =>
      request(envoy.url, line, { ...(token && bearer(token)), ...headers }),
  };
}

/** How Envoy finds out that a sidecar is frozen. */
export function keepAliveOf(streamsCluster) {
  const [options] = Object.values(streamsCluster.typed_extension_protocol_options);
  return options.explicit_http_config.http2_protocol_options.connection_keepalive;
}

/** Tests share their cores, and no outcome may depend on how quick the sidecar is. */
export function withPatience({ manager, extAuthz, streamsCluster }) {
  keepAliveOf(streamsCluster).timeout = "60s";
  extAuthz.grpc_service.timeout = "60s";
  for (const { typed_config } of manager.http_filters)
    if (typed_config.extension_config)
      typed_config.extension_config.typed_config.message_timeout = "60s";
}
