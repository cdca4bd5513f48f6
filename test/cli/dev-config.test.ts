import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { startPostern } from "../../src/testing/index.ts";
import { POSTERN, run, start } from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { blocksOf } from "../support/guides.ts";

const folder = useFolder();
const [config, routes, dataDir] = ["postern.yaml", "routes.yaml", "data"].map((name) =>
  join(folder, name),
);
const [CONFIG, ROUTES] = blocksOf("docs/saas.md", "yaml");
writeFileSync(routes, ROUTES);
const withEnvoy = test.runIf(inject("envoy") !== "");

withEnvoy(
  "postern dev applies the file at the start and at each save, and survives a mistake",
  async () => {
    writeFileSync(config, `${CONFIG}modules: []\n`);
    const running = start([
      ...POSTERN,
      "dev",
      "--any-port",
      "--json",
      "--data-dir",
      dataDir,
      "--config",
      config,
      "--routes",
      routes,
    ]);
    const { envoy } = await running.ready();
    const token = (
      await run([...POSTERN, "dev-user", "--role", "accountant", "--data-dir", dataDir])
    ).stdout.trim();
    const status = async () =>
      (await fetch(`${envoy}/invoices`, { headers: { authorization: `Bearer ${token}` } })).status;
    expect(await status()).toBe(200);

    for (const [saved, said] of [
      [
        CONFIG.replace("[invoice:read]", "[invoice:raed]"),
        "postern.yaml:6: invoice:raed is not declared",
      ],
      ["version: 1\nmodules: []", "Removing the role accountant would take away 1 assignment"],
    ]) {
      writeFileSync(config, saved);
      await expect.poll(() => running.output.stderr).toContain(said);
      expect(await status()).toBe(200);
    }
    writeFileSync(config, CONFIG.replace("[invoice:read]", "[]"));
    await expect.poll(() => running.output.stderr).toContain("no longer holds invoice:read");
    expect(await status()).toBe(403);

    await running.interrupt();
    expect(existsSync(join(dataDir, "stack.json"))).toBe(false);
  },
);

withEnvoy(
  "postern/testing names the cause of a failed start, and of a user that it cannot make",
  async () => {
    writeFileSync(config, "version: 1\nsign_up: never");
    await expect(startPostern({ config })).rejects.toThrow("postern.yaml:2: sign_up must be");

    writeFileSync(config, `${CONFIG}sign_up: closed\ntenant_creation: management\n`);
    const stack = await startPostern({ config, routes });
    onTestFinished(stack.stop);
    await expect(stack.signedInUser({ roles: ["acountant"] })).rejects.toThrow(
      "There is no role acountant",
    );
    const users = await Promise.all(
      [["accountant"], ["viewer"]].map((roles) => stack.signedInUser({ tenant: "initech", roles })),
    );
    expect(
      await Promise.all(users.map(async (user) => (await user.fetch("/invoices")).status)),
    ).toEqual([200, 403]);

    await stack.management
      .inTenant("initech")
      .invitations.createInvitation({ email: "a@example.com", role: "accountant" });
    await expect
      .poll(() => stack.mailTo("a@example.com"))
      .toMatchObject([{ subject: "You are invited to initech" }]);
  },
);
