import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { openDataFolder } from "../../src/cli/dev/data-folder.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { start } from "../support/cli.ts";
import { describeWithEnvoy } from "../support/envoy.ts";
import { useFolder } from "../support/folders.ts";
import { usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";

const folder = useFolder();
const postern = await usePostern();
const STOP_ON_FAILURE = `trap '[ $? = 0 ] || kill $SERVICE $SIDECAR $ENVOY; wait' EXIT`;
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
    // The data folder of `npm start`, with this server's values under the names that it has.
    const { path, secrets, unlock } = await openDataFolder(join(folder, ".postern"));
    postern.onStop(unlock);
    writeFileSync(join(path, "secrets.json"), JSON.stringify(SECRETS, Object.keys(secrets)));
    const ports = {
      8080: new URL(postern.server.apiUrl).port,
      8081: new URL(postern.server.grpcUrl).port,
      3001: await freePort(),
      9192: await freePort(),
      10001: await freePort(),
    };
    const script = blocks("sh")
      .join("\n")
      .replace(/\b\d{4,5}\b/g, (number) => ports[number] ?? number);
    const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}` };
    const shell = start(["sh", "-ec", `${STOP_ON_FAILURE}\n${script}`], {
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
