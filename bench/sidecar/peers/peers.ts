import { writeFile } from "node:fs/promises";
import { cpus } from "node:os";
import { createCleanUp } from "../../../src/cli/dev/clean-up.ts";
import { packageFile } from "../../../src/cli/package-file.ts";
import { startAuthz } from "../cores.ts";
import type { Load } from "../load/load.ts";
import { ROUNDS, SCALE, SESSIONS } from "../plan.ts";
import { barChart } from "../report/bar-chart.ts";
import type { Figure } from "../report/figures.ts";
import { compareRates } from "../rounds.ts";
import { type Stage, warmUp, warmUpFixed } from "../stage.ts";
import { buildGoPeers, startGoPeer } from "./go-peers.ts";
import { type Opa, startOpa } from "./opa.ts";

const CHART = "docs/images/checks-per-second.svg";

/** `atLeast` is the target for the sidecar's rate ÷ this side's. The rest is for the chart. */
const SIDES: Record<string, { label: string; note: string; atLeast?: number }> = {
  sidecar: { label: "Postern sidecar", note: "token, session and role" },
  "fixed-reply node:http2": { label: "node:http2", note: "fixed reply, no check", atLeast: 1.5 },
  "fixed-reply grpc-go": { label: "grpc-go", note: "fixed reply, no check", atLeast: 1.5 },
  OPA: { label: "OPA behind grpc-go", note: "token (cached), session and role", atLeast: 12 },
  "grpc-js": { label: "grpc-js", note: "token only, verified each time", atLeast: 4.5 },
};

async function drawChart(rates: ReadonlyMap<string, number>): Promise<void> {
  const svg = barChart({
    title: "Checks a second on one core",
    subtitle: `Envoy ext_authz over gRPC, ${SESSIONS.toLocaleString("en")} warm sessions, median of ${ROUNDS} rounds`,
    footnote: `${cpus()[0]?.model}, Node ${process.versions.node}`,
    bars: [...rates].map(([name, value]) => ({
      ...SIDES[name],
      value,
      highlighted: name === "sidecar",
    })),
  });
  await writeFile(packageFile(CHART), svg);
  console.log(`Wrote ${CHART}.`);
}

export async function peers(stage: Stage): Promise<Figure[]> {
  const { callers, installation } = stage;
  const cleanUp = createCleanUp();
  stage.cleanUp.add(cleanUp.run);
  console.log("Building the peers in Go, which takes a few minutes the first time.");
  const hasGo = await buildGoPeers();

  const fixed = await stage.fixedReply();
  const grpcJs = await startAuthz(cleanUp, "The grpc-js server", [
    packageFile("bench/sidecar/peers/grpc-js-server.ts"),
    Buffer.from(installation.publicKey).toString("base64"),
  ]);
  const sides: Record<string, Load> = {
    sidecar: (await stage.sidecar()).load,
    "fixed-reply node:http2": fixed.load,
    "grpc-js": (await warmUp(grpcJs, callers)).load,
  };
  let opa: Opa | undefined;
  if (hasGo) {
    const grpcGo = await startGoPeer(cleanUp, "fixed-reply", [fixed.message.toString("hex")]);
    sides["fixed-reply grpc-go"] = (await warmUpFixed(grpcGo, callers)).load;
    opa = await startOpa({ ...stage, cleanUp });
    sides.OPA = opa.load;
  } else console.log("For the rows of grpc-go and OPA, put Go on PATH.");

  const medians = await stage.whileWarm(() => compareRates(sides));
  await opa?.expectCachedTokens();
  await cleanUp.run();

  const rates = new Map(Object.keys(sides).map((name, index) => [name, medians[index]]));
  // The chart is published, so neither a trial nor a run that lacks a side may replace it.
  if (SCALE === 1 && hasGo) await drawChart(rates);
  const [ours] = medians;
  return Object.entries(SIDES).flatMap(([name, { atLeast }]): Figure[] => {
    if (atLeast === undefined) return [];
    const theirs = rates.get(name);
    const value = theirs === undefined ? "no Go" : ours / theirs;
    return [{ name: `Warm checks ÷ ${name}`, value, target: [atLeast, "or more"] }];
  });
}
