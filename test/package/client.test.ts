import { readdirSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "vite";
import { expect, inject, test } from "vitest";
import { packageFile } from "../../src/cli/package-file.ts";
import { useFolder } from "../support/folders.ts";
import { shell } from "../support/newcomer.ts";

const cwd = useFolder();
const packages = inject("packages");
const { version, devDependencies } = JSON.parse(
  await readFile(packageFile("package.json"), "utf8"),
);

test("npm run pack writes both tarballs and the wheel", () => {
  expect(readdirSync(packages).sort()).toEqual([
    `postern-${version}.tgz`,
    `postern-client-${version}.tgz`,
    `postern_client-${version}-py3-none-any.whl`,
  ]);
});

test("@postern/client installs alone in 15 MB or less, brings no program, and loads", async () => {
  await writeFile(join(cwd, "package.json"), '{"type":"module"}');
  await shell(cwd, `npm install --prefer-offline ${packages}/postern-client-*.tgz`);
  expect(Number.parseInt(await shell(cwd, "du -sk node_modules"), 10) * 1024).toBeLessThanOrEqual(
    15_000_000,
  );
  expect(readdirSync(join(cwd, "node_modules"))).not.toContain(".bin");
  const entries = ["", "/connect", "/express", "/fastify", "/hono"].map(
    (path) => `import "@postern/client${path}";`,
  );
  expect(
    await shell(cwd, `node --input-type=module -e '${entries.join("")} console.log("loaded")'`),
  ).toBe("loaded\n");
});

test("each adapter and hook gives a typed caller", async () => {
  const frameworks = ["@types/express", "express", "fastify", "hono", "react", "@types/react"].map(
    (name) => `'${name}@${devDependencies[name]}'`,
  );
  await shell(cwd, `npm install --prefer-offline ${frameworks.join(" ")}`);
  await writeFile(
    join(cwd, "consumer.ts"),
    `import type { HandlerContext } from "@connectrpc/connect";
    import { OrgService } from "@postern/client";
    import { callerOf } from "@postern/client/connect";
    import * as forExpress from "@postern/client/express";
    import * as forFastify from "@postern/client/fastify";
    import * as forHono from "@postern/client/hono";
    import { useService } from "@postern/client/react";
    import express from "express";
    import fastify from "fastify";
    import { Hono } from "hono";
    const text = (value: string) => value;
    express().use(forExpress.requireCaller()).get("/", ({ caller }) => {
      // @ts-expect-error
      text(caller.userId + caller.nonsense);
    });
    fastify().addHook("onRequest", forFastify.requireCaller()).get("/", ({ caller }) => {
      // @ts-expect-error
      text(caller.userId + caller.nonsense);
    });
    new Hono().use(forHono.requireCaller()).get("/", (context) => context.text(text(context.var.caller.userId)));
    export const handler = (context: HandlerContext) => text(callerOf(context).userId);
    // @ts-expect-error
    export const wrong = () => useService(OrgService).getOrg({ nonsense: 1 });
    express().get("/", ({ caller }) => void text(caller.userId));
    fastify().get("/", ({ caller }) => text(caller.userId));`,
  );
  const flags =
    "--strict --noEmit --skipLibCheck --module nodenext --target es2022 --lib esnext,dom";
  expect(await shell(cwd, `'${packageFile("node_modules/.bin/tsc")}' ${flags} consumer.ts`)).toBe(
    "",
  );
});

test("a bundler drops the services that a page does not use", async () => {
  async function bundled(source) {
    const input = join(cwd, "page.js");
    await writeFile(input, source);
    const { output } = await build({
      root: cwd,
      configFile: false,
      logLevel: "silent",
      build: { write: false, rolldownOptions: { input, external: ["react"] } },
    });
    return output[0].code;
  }
  /** A service's descriptor starts with the name of its proto file, in base64. */
  const servicesIn = (code) =>
    [...code.matchAll(/[\w+/]{200,}/g)].flatMap(
      ([text]) =>
        /^.{2}postern\S+\/(\w+)_service/s.exec(
          Buffer.from(text, "base64").toString("latin1"),
        )?.[1] ?? [],
    );

  const page =
    await bundled(`import { createCookieConnection, DeviceService } from "@postern/client";
    import { PosternProvider, useUser } from "@postern/client/react";
    console.log(createCookieConnection({}).service(DeviceService), PosternProvider, useUser);`);
  const whole = await bundled(
    'import { createCookieClient } from "@postern/client"; console.log(createCookieClient);',
  );
  expect(servicesIn(page).sort()).toEqual(["device", "identity", "mfa", "org", "session"]);
  expect(servicesIn(whole)).toEqual(expect.arrayContaining(["roster", "audit", "sso"]));
});

test("the wheel installs and imports", async () => {
  const target = join(cwd, "python");
  await mkdir(target);
  await shell(
    cwd,
    `python3 -m pip install --quiet --disable-pip-version-check --target python ${packages}/*.whl`,
  );
  const code =
    "import postern; from postern.identity.v1.account_service_connect import AccountServiceClientSync as c; print(c.__name__)";
  expect(await shell(target, `python3 -c '${code}'`)).toBe("AccountServiceClientSync\n");
});
