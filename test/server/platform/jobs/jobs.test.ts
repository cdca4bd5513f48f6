import { expect, test } from "vitest";
import { declareJob, workOn } from "../../../../src/server/platform/jobs/jobs.ts";
import { seal } from "../../../../src/server/platform/keys/sealing.ts";
import { usePostern } from "../../../support/postern.ts";

const { platform } = (await usePostern()).server;

test("a job that release 0.1.0 queued runs with its payload and its request's metadata", async () => {
  const ran = Promise.withResolvers();
  const job = {
    name: "greet",
    run: async ({ metadata }, payload) => ran.resolve([metadata.address, payload]),
  };
  await declareJob(platform, job);
  const origin = { requestId: "", address: "192.0.2.1", userAgent: "" };
  const content = JSON.stringify({ payload: { to: "Ann" }, origin });
  const sealed = await seal(platform.settings.masterKey, "job greet", content);
  await platform.jobs.boss.send("greet", { sealed });
  await workOn(platform, job);
  expect(await ran.promise).toEqual(["192.0.2.1", { to: "Ann" }]);
});
