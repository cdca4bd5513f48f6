// Runs the commands of docs/protecting.md, with free ports in place of the usual ones.
import { readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { POSTERN, run, start } from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { describeWithEnvoy } from "../support/network/envoy.ts";
import { request, startEcho } from "../support/network/http.ts";

const cwd = useFolder();
const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}` };
const read = (path) => readFileSync(packageFile(path), "utf8");
const guide = read("docs/protecting.md");
const blocks = (language) =>
  [...guide.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, text]) => text);
const [writeRules, startOwn, startExample, ...requests] = blocks("sh");

const withPorts = (text, ports) => text.replace(/\b\d{4,5}\b/g, (port) => ports[port] ?? port);
const shell = (script) => run(["sh", "-ec", script], { cwd, env });

/** `npm start` builds, and then runs `postern dev` with the flags. */
function startDev(command, ...more) {
  const flags = /^npm start -- (.*)$/m.exec(command)[1].split(" ");
  return start([...POSTERN, "dev", ...flags, "--any-port", ...more], { cwd });
}

test("the guide quotes the example's route file", () => {
  expect(read("examples/protected-service/routes.yaml")).toContain(blocks("yaml")[0]);
});

describeWithEnvoy("the guide to protecting a service, through Envoy", () => {
  beforeAll(() => symlinkSync(packageFile("examples"), join(cwd, "examples")));

  test("two commands protect a running service", async () => {
    const service = await startEcho();
    onTestFinished(() => service.close(0));
    await shell(writeRules);
    const running = startDev(withPorts(startOwn, { 3000: service.port }));
    const [address] = /http:[^,]+/.exec(await running.lineWith("Your service"));
    const visit = await request(address, "GET /", { accept: "text/html" });
    expect([visit.status, visit.headers.location]).toEqual([
      302,
      expect.stringContaining("/sign-in"),
    ]);

    const printed = [await running.lineWith("/SignIn"), await running.lineWith("curl -i")];
    expect((await shell(printed.join("\n"))).stdout).toMatch(/^HTTP\/1.1 200.*"x-postern-user"/s);
  });

  test("each request to the example is answered as its comment says", async () => {
    const servicePort = await freePort();
    const commands = withPorts(startExample, { 3001: servicePort });
    const { api, envoy } = await startDev(commands, "--json").ready();
    const ports = { 3001: servicePort, 8080: new URL(api).port, 10000: new URL(envoy).port };
    const [, startService] = /^(.*) &$/m.exec(commands);
    start(["sh", "-c", startService], { cwd, env: { ...env, ISSUER: api } });
    await expect.poll(async () => (await request(envoy, "GET /health")).status).toBe(200);

    const { status, stdout, stderr } = await shell(withPorts(requests.join("\n"), ports));
    expect(status, stderr).toBe(0);
    const responses = stdout.split("HTTP/1.1 ").slice(1);
    const answers = responses.map((text) => {
      const reason = /ERROR_REASON_(\w+)|"error":"(\w+)"/.exec(text);
      return [text.slice(0, 3), reason?.[1] ?? reason?.[2]];
    });
    const promised = [...guide.matchAll(/^# (\d{3})(?: ([A-Z_]+))?/gm)];
    expect(answers).toEqual(promised.map(([, status, reason]) => [status, reason]));
    expect(answers).toContainEqual(["401", "SESSION_ENDED"]);
    expect(responses[1]).toContain('"text":"Order more chalk"');
    expect(responses[7]).not.toContain("Cancel the chalk");
  });
});
