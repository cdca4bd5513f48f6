import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { SessionService } from "../../src/gen/postern/session/v1/session_service_pb.ts";
import { median, sql } from "../support.ts";
import { expectDecision } from "./checks.ts";
import { createLoad } from "./load/load.ts";
import { ROUNDS, SIGN_OUTS_A_ROUND } from "./plan.ts";
import type { Caller } from "./population.ts";
import type { Figure } from "./report/figures.ts";
import { alternate } from "./rounds.ts";
import type { Stage } from "./stage.ts";

const SIDECARS = [10, 0];
export const LEASES = "select from leases where expires_at > now() and not released";

/** This part ends the installation's last so many sessions. */
export const SESSIONS_TO_END = SIDECARS.length * (ROUNDS + 1) * SIGN_OUTS_A_ROUND;

async function timeSignOut(apiUrl: string, { token }: Caller): Promise<number> {
  const start = performance.now();
  const response = await fetch(`${apiUrl}/${SessionService.typeName}/SignOut`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: "{}",
  });
  const body = await response.text();
  if (!response.ok) throw new Error(`SignOut failed: ${body}`);
  return performance.now() - start;
}

export async function signOut(stage: Stage): Promise<Figure[]> {
  const { installation } = stage;
  const remaining = installation.callers.slice(-SESSIONS_TO_END);
  const cleanUp = createCleanUp();
  stage.cleanUp.add(cleanUp.run);

  const results = await alternate(SIDECARS, async (count) => {
    const callers = remaining.splice(0, SIGN_OUTS_A_ROUND);
    const sidecars = await Promise.all(
      Array.from({ length: count }, () => installation.startSidecar(cleanUp)),
    );
    for (const sidecar of sidecars) await createLoad(sidecar, callers).pass();
    const leases = (await sql(installation.databaseUrl, LEASES)).length;
    if (leases !== count) throw new Error(`Expected ${count} leases, but found ${leases}.`);

    const times: number[] = [];
    for (const caller of callers) times.push(await timeSignOut(installation.apiUrl, caller));
    const last = callers[callers.length - 1];
    await Promise.all(sidecars.map(({ url }) => expectDecision(url, last, undefined)));
    await cleanUp.run();
    return median(times);
  });

  const rows = results.map((rounds, index) => [
    `${SIDECARS[index]} sidecars`,
    { ms: +median(rounds).toFixed(2), rounds: rounds.map((ms) => ms.toFixed(2)).join(" ") },
  ]);
  console.table(Object.fromEntries(rows));
  const [some, none] = results.map(median);
  return [
    { name: "SignOut with 10 sidecars ÷ with none", value: some / none, target: [3, "or less"] },
  ];
}
