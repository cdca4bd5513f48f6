import { readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { POSTERN, start } from "../support/cli.ts";
import { describeWithEnvoy } from "../support/envoy.ts";
import { useFolder } from "../support/folders.ts";

const folder = useFolder();
const read = (path) => readFileSync(packageFile(path), "utf8");
const guide = read("docs/protecting.md");
const blocks = (language) =>
  [...guide.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, text]) => text);

test("the guide quotes the example's route file", () => {
  expect(read("examples/protected-service/routes.yaml")).toContain(blocks("yaml")[0]);
});

describeWithEnvoy("the guide to protecting a service, through Envoy", () => {
  test("each request is answered as its comment says", async () => {
    for (const name of ["bin", "deploy", "examples"])
      symlinkSync(packageFile(name), join(folder, name));
    const flags = ["--any-port", "--json", "--no-envoy"];
    const { api, grpc } = await start([...POSTERN, "dev", ...flags], { cwd: folder }).ready();
    const ports = {
      8080: new URL(api).port,
      8081: new URL(grpc).port,
      3001: await freePort(),
      9192: await freePort(),
      10001: await freePort(),
    };
    const script = blocks("sh")
      .join("\n")
      .replace(/\b\d{4,5}\b/g, (number) => ports[number] ?? number);
    const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}` };
    const shell = start(["sh", "-ec", `trap 'trap "" TERM; kill 0; wait' EXIT\n${script}`], {
      cwd: folder,
      env,
    });
    expect(await shell.exited, shell.output.stderr).toBe(0);

    const responses = shell.output.stdout.split("HTTP/1.1 ").slice(1);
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
