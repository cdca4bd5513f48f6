import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { expect, inject, test } from "vitest";
import { parse } from "yaml";
import { startChild } from "../../src/cli/dev/child.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { run } from "../support/cli.ts";
import { ANY_PORT, usePostern } from "../support/postern.ts";
import { spawnSidecar } from "../support/sidecar.ts";

const postern = await usePostern();
const read = (path) => readFileSync(packageFile(path), "utf8");
const rules = parse(read("deploy/prometheus/alerts.yaml")).groups.flatMap(({ rules }) => rules);
const UNIT_TESTS = "deploy/prometheus/alerts.test.yaml";

const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "postern");
const promtool = [...process.env.PATH.split(delimiter), cache]
  .map((folder) => join(folder, "promtool"))
  .find(existsSync);

test("each alert fires when it should, and not before, by promtool", async ({ skip }) => {
  const advice = `Put promtool, from Prometheus, on PATH or in ${cache}.`;
  skip(!promtool && process.env.CI !== "true", advice);
  expect(promtool, advice).toBeDefined();
  const { status, stdout, stderr } = await run([
    promtool,
    "test",
    "rules",
    packageFile(UNIT_TESTS),
  ]);
  expect(status, stdout + stderr).toBe(0);
});

test("each alert has a unit test, and a row in the manual", () => {
  const namesIn = (path, pattern) => new Set(read(path).match(pattern));
  const alerts = new Set(rules.map(({ alert }) => alert));
  expect(namesIn(UNIT_TESTS, /(?<=labels: .*alertname=")\w+/g)).toEqual(alerts);
  expect(namesIn("docs/deploying.md", /(?<=^\| `)Postern\w+/gm)).toEqual(alerts);
});

test.runIf(inject("redis"))("each metric and label in the rules is really exported", async () => {
  const port = await freePort();
  const flags = ["--bind", "127.0.0.1", "--port", `${port}`, "--save", ""];
  const redis = startChild(inject("redis"), flags, { name: "Redis" });
  postern.onStop(redis.stop);
  await redis.waitFor(/Ready to accept/);
  const redisUrl = `redis://127.0.0.1:${port}`;
  const server = await postern.startReplica({ adminListen: ANY_PORT, redisUrl });
  const sidecar = await spawnSidecar(postern, server.grpcUrl, ["--admin-listen", "127.0.0.1:0"]);
  // A counter has no sample before its first call has ended, and the sidecar's stream stays open.
  await server.api.getProxyMode({});
  const scrape = async (url) => (await (await fetch(`${url}/metrics`)).text()).split("\n");
  const samples = [...(await scrape(server.adminUrl)), ...(await scrape(sidecar.admin))];

  for (const { alert, expr } of rules.filter(({ expr }) => !expr.startsWith("up{"))) {
    const selectors = [...expr.matchAll(/(postern_\w+)(?:\{(.*?)\})?/g)];
    expect(selectors, alert).not.toEqual([]);
    // Prometheus adds job and instance itself.
    const grouped = (/by \((.*?)\)/.exec(expr)?.[1].split(", ") ?? [])
      .filter((label) => label !== "job" && label !== "instance")
      .map((label) => `${label}="`);
    for (const [selector, name, matchers = ""] of selectors) {
      const parts = [...grouped, ...(matchers.match(/\w+="[^"]*"|\w+=(?=~)/g) ?? [])];
      const exported = samples.some(
        (line) => line.split(/[{ ]/)[0] === name && parts.every((part) => line.includes(part)),
      );
      expect(exported, `${alert}: ${selector}`).toBe(true);
    }
    for (const reason of /reason=~"(.*?)"/.exec(expr)?.[1].split("|") ?? [])
      expect(read("docs/reference/errors.md")).toContain(`| \`${reason}\` |`);
  }
});
