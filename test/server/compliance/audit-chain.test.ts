import { expect, test } from "vitest";
import { latestCheckpoints } from "../../../src/server/compliance/audit-chain/checkpoints.ts";
import { patrolChains } from "../../../src/server/compliance/audit-chain/patrol.ts";
import { pruneAudit } from "../../../src/server/compliance/audit-chain/prune.ts";
import { verifyAudit } from "../../../src/server/compliance/audit-chain/verify.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();
test("pruning leaves the chains whole", async () => {
  await postern.signIn("owner@acme.example");
  const first = await postern.operate(verifyAudit);
  expect(first.faults).toEqual([]);
  const kept = await postern.operate(latestCheckpoints);
  await postern.operate(patrolChains);
  postern.clock.advance(7 * 366 * 864e5);
  expect(
    await postern.operate((c) =>
      pruneAudit(c, { before: new Date(Date.now() + 1e6), limit: 1e4, dryRun: false }),
    ),
  ).toBe(first.events);
  expect((await postern.operate((c) => verifyAudit(c, { kept }))).faults).toEqual([]);
});
