import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { expectDecision } from "./checks.ts";
import { startAuthz } from "./cores.ts";
import type { Figure } from "./figures.ts";
import type { Load } from "./load.ts";
import { findOpa, HOW_TO_GET_OPA, startOpa } from "./opa.ts";
import { compareRates } from "./rounds.ts";
import { type Stage, warmUp } from "./stage.ts";

export async function peers(stage: Stage): Promise<Figure[]> {
  const { callers, installation } = stage;
  const cleanUp = createCleanUp();
  stage.cleanUp.add(cleanUp.run);
  const grpcJs = await startAuthz(cleanUp, "The grpc-js server", [
    packageFile("bench/sidecar/grpc-js-server.ts"),
    Buffer.from(installation.publicKey).toString("base64"),
  ]);
  const sides: Record<string, Load> = {
    sidecar: (await stage.sidecar()).load,
    "grpc-js": (await warmUp(grpcJs, callers)).load,
  };
  const program = findOpa();
  if (program === undefined) console.log(HOW_TO_GET_OPA);
  else {
    const opa = await startOpa(program, { ...stage, cleanUp });
    await expectDecision(opa.url, { ...callers[0], org: "another-tenants-org" }, undefined);
    sides.OPA = (await warmUp(opa, callers)).load;
  }

  const [ours, grpcJsRate, opaRate] = await stage.whileWarm(() => compareRates(sides));
  await cleanUp.run();
  return [
    {
      name: "Warm checks ÷ opa-envoy-plugin",
      value: program === undefined ? "not installed" : ours / opaRate,
      target: [3, "or more"],
    },
    { name: "Warm checks ÷ grpc-js", value: ours / grpcJsRate, target: [4.5, "or more"] },
  ];
}
