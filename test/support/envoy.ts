import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, inject } from "vitest";
import { startDemoService } from "../../src/cli/dev/demo-service.ts";
import { startEnvoy } from "../../src/cli/dev/envoy.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { bearer } from "./api.ts";
import { request } from "./http.ts";

/** The set-up has already said why, if there is no Envoy. */
export const describeWithEnvoy = describe.runIf(inject("envoy") !== "");

/** A real Envoy with the shipped configuration, between a sidecar and the demo service. */
export async function useEnvoy(postern, sidecar) {
  const folder = await mkdtemp(join(tmpdir(), "postern-test-"));
  const demo = await startDemoService();
  const envoy = await startEnvoy({
    program: inject("envoy"),
    configFile: join(folder, "envoy.yaml"),
    ports: {
      listener: await freePort(),
      sidecar: Number(new URL(sidecar.url).port),
      upstream: demo.port,
    },
  });
  postern.onStop(async () => {
    await envoy.stop();
    await demo.close(0);
    await rm(folder, { recursive: true });
  });
  return {
    url: envoy.url,
    send: (line, token, headers = {}) =>
      request(envoy.url, line, { ...(token && bearer(token)), ...headers }),
  };
}
