import { statSync } from "node:fs";
import { appendFile, readFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { packageFile } from "../../src/cli/package-file.ts";
import { listen } from "../../src/net/listen.ts";
import {
  descendantsOf,
  expectMainJob,
  POSTERN,
  post,
  run,
  start,
  stillRunning,
} from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { describeWithEnvoy } from "../support/network/envoy.ts";

const folder = useFolder();
const dev = (name, ...flags) => [...POSTERN, "dev", "--data-dir", join(folder, name), ...flags];

describeWithEnvoy("postern dev, through Envoy", () => {
  test("does the main job from a private folder, and Ctrl-C leaves nothing behind", async () => {
    const running = start(dev("main", "--any-port", "--json"));
    const summary = await running.ready();
    expect(Object.keys(summary)).toEqual([
      "api",
      "grpc",
      "authz",
      "envoy",
      "database",
      "routes",
      "sidecarToken",
      "managementToken",
      "testUsers",
      "demoPassword",
      "mailbox",
      "masterKey",
      "pages",
      "app",
      "upstream",
    ]);
    await expectMainJob(summary);

    const second = await run(dev("main", "--any-port"));
    expect(second).toMatchObject({ status: 1, stderr: expect.stringContaining("already running") });

    const children = descendantsOf(running.child.pid);
    expect(children.length).toBeGreaterThan(3);
    expect(await running.interrupt()).toBe(0);
    expect(stillRunning(children)).toEqual([]);
    expect(running.output).toEqual({ stdout: `${JSON.stringify(summary)}\n`, stderr: "" });
    expect(statSync(folder).mode & 0o777).toBe(0o700);
  });

  test("after kill -9 it starts again with its data", async () => {
    const first = start(dev("main", "--any-port", "--json"));
    const { api, demoPassword } = await first.ready();
    const credentials = { login: "owner@acme.example", password: demoPassword };
    const { tokens } = (await post(api, "identity.v1.IdentityService/SignIn", credentials)).json;
    const orphans = descendantsOf(first.child.pid);
    first.child.kill("SIGKILL");

    const summary = await start(dev("main", "--any-port", "--json")).ready();
    const current = await post(
      summary.api,
      "session.v1.SessionService/GetCurrentSession",
      {},
      tokens.accessToken,
    );
    expect(current.json.user.login).toBe("owner@acme.example");
    await expectMainJob(summary);
    await expect.poll(() => stillRunning(orphans)).toEqual([]);
  });

  test("the README's commands end in a denied request", async () => {
    const { api, envoy } = await start(dev(".postern", "--any-port", "--json")).ready();
    const readme = await readFile(packageFile("README.md"), "utf8");
    const commands = /```sh\n(PASSWORD=.*?)```/s
      .exec(readme)[1]
      .replaceAll("http://127.0.0.1:8080", api)
      .replaceAll("http://127.0.0.1:10000", envoy);
    const { stdout } = await run(["sh", "-c", commands], { cwd: folder });
    expect(stdout.match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 200", "HTTP/1.1 401"]);
  });

  test("the three lines that it prints work when pasted", async () => {
    const running = start(dev("main", "--any-port"));
    const signIn = await running.lineWith("/SignIn");
    const request = await running.lineWith("/artifacts");
    const signOut = await running.lineWith("/SignOut");
    const { stdout } = await run(["sh", "-c", [signIn, request, signOut, request].join("\n")]);
    expect(stdout.match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 200", "HTTP/1.1 401"]);
  });
});

test("where Envoy cannot be had it starts without, and says how to get it", async () => {
  const env = { PATH: folder, XDG_CACHE_HOME: join(folder, "cache"), POSTERN_ENVOY: undefined };
  const running = start(dev("bare", "--any-port", "--json"), { env });
  const summary = await running.ready();
  expect(summary.envoy).toBeNull();
  expect(running.output.stderr).toContain("Starting without Envoy. Install Python's pip");
});

test("it recovers when every one of its processes was killed at once", async () => {
  const first = start(dev("bare", "--any-port", "--json", "--no-envoy"));
  const { demoPassword } = await first.ready();
  const everyone = [first.child.pid, ...descendantsOf(first.child.pid)];
  for (const signal of ["SIGSTOP", "SIGKILL"])
    for (const pid of stillRunning(everyone)) process.kill(pid, signal);
  const { api } = await start(dev("bare", "--any-port", "--json", "--no-envoy")).ready();
  const credentials = { login: "owner@acme.example", password: demoPassword };
  expect((await post(api, "identity.v1.IdentityService/SignIn", credentials)).status).toBe(200);
});

test("a mistake in the route file stops the start, with its line", async () => {
  await appendFile(join(folder, "bare", "routes.yaml"), "  - path: nonsense\n    access: public\n");
  const { status, stderr } = await run(dev("bare", "--any-port", "--no-envoy"));
  expect(status).toBe(1);
  expect(stderr).toMatch(/routes\.yaml:\d+: path must start with \//);
});

test("a taken port is named, with the way out", async () => {
  // If something else on this machine has the port, that serves as well.
  const holder = await listen(createServer(), { host: "127.0.0.1", port: 8080 }).catch(
    () => undefined,
  );
  onTestFinished(() => holder?.close(0));
  expect(await run(dev("ports"))).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Port 8080, for the API, is already in use.*--any-port/),
  });
});
