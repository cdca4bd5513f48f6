import { execFile } from "node:child_process";
import { once } from "node:events";
import { globSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { promisify } from "node:util";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { EndReason } from "../../src/gen/postern/session/v1/session_service_pb.ts";
import { usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";

const postern = await usePostern();
const VENV = "examples/python/.venv";
const LOGIN = "analyst@acme.example";

const ENV = {
  ...process.env,
  POSTERN_URL: postern.server.apiUrl,
  POSTERN_LOGIN: LOGIN,
  POSTERN_PASSWORD: SECRETS.demoPassword,
  // On a new machine most of the time goes to compiling Go's own library. These shorten that.
  CGO_ENABLED: "0",
  GOGC: "800",
  GOFLAGS: "-buildvcs=false '-gcflags=all=-N -l -dwarf=false'",
};

async function shell(script, env = {}) {
  const { stdout } = await promisify(execFile)("sh", ["-ec", script], { env: { ...ENV, ...env } });
  return stdout.trim().split("\n");
}

/** The manual's command that runs a language's example. */
function commandFor(language) {
  const section = readFileSync("docs/clients.md", "utf8").split(`\n## ${language}\n`)[1];
  return /```sh\n(.*?)\n```/s.exec(section)[1].split("\n").at(-1);
}

beforeAll(async () => {
  // Its pre-script would rebuild the pages under the other files' servers.
  await shell("npm run --ignore-scripts generate:clients");
  await Promise.all([
    // Names that clash would fail here, even in a package that the example does not use.
    shell("go -C clients/go build ./..."),
    // As in the manual, but without the seconds that it takes to give the environment its own pip.
    shell(`python3 -m venv --clear --without-pip ${VENV}
      python3 -m pip --python ${VENV}/bin/python install --no-compile ./clients/python`),
  ]);
});

describe.each([
  { language: "Go", yes: "true", no: "false", prefix: "ERROR_REASON_" },
  { language: "Python", yes: "True", no: "False", prefix: "" },
])("the $language example", ({ language, yes, no, prefix }) => {
  const runExample = (env) => shell(commandFor(language), env);

  test("signs in, checks permissions, reads a reason and ends its session", async () => {
    const analyst = await postern.signIn(LOGIN);
    const list = async () => (await analyst.listSessions({ includeEnded: true })).sessions;
    const before = (await list()).map(({ id }) => id);

    expect(await runExample()).toEqual([
      `Signed in as ${LOGIN}`,
      `May artifact:write in denver-is: ${yes}`,
      `May user:edit in denver-is: ${no}`,
      `Refused: ${prefix}INVALID_REQUEST, in the field action`,
      `Signed out. The token now gets ${prefix}SESSION_ENDED`,
    ]);
    const opened = (await list()).filter(({ id }) => !before.includes(id));
    expect(opened.map(({ endReason }) => endReason)).toEqual([EndReason.SIGNED_OUT]);
  });

  test("fails with the reason for a wrong password", async () => {
    await expect(runExample({ POSTERN_PASSWORD: "not the password" })).rejects.toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining(`(${prefix}SIGN_IN_FAILED)`),
    });
  });

  test("finds no reason in a proxy's error page", async () => {
    const proxy = createServer((_, response) =>
      response.writeHead(502).end("<h1>Bad gateway</h1>"),
    );
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => proxy.close());
    const POSTERN_URL = `http://127.0.0.1:${proxy.address().port}`;
    await expect(runExample({ POSTERN_URL })).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`(${prefix}UNSPECIFIED)`),
    });
  });
});

const python = (code, env) => shell(`${VENV}/bin/python - <<'END'\n${code}\nEND`, env);

test("each public service has a Go client, and a Python module that loads", async () => {
  const services = globSync("postern/*/v1/*_service.proto", { cwd: "proto" })
    .filter((file) => !file.includes("/snapshot/"))
    .map((file) => file.replace(".proto", ""))
    .sort();
  const inGo = globSync("**/*.connect.go", { cwd: "clients/go/gen" });
  expect(inGo.map((file) => file.replace(/\w+connect\/(\w+)\..*/, "$1")).sort()).toEqual(services);

  const loaded = await python(`
import importlib, pathlib, postern
root = pathlib.Path(postern.__file__).parent.parent
for file in root.glob("postern/**/*_connect.py"):
    name = str(file.relative_to(root).with_suffix(""))
    importlib.import_module(name.replace("/", "."))
    print(name.removesuffix("_connect"))`);
  expect(loaded.sort()).toEqual(services);
});

test("Python's async client sends the token that was set last", async () => {
  const { token, sessionId } = await postern.signIn(LOGIN);
  const code = `
import asyncio, os, postern
from postern.session.v1.session_service_connect import SessionServiceClient
from postern.session.v1.session_service_pb import PeekSessionRequest
async def main():
    bearer = postern.BearerToken("an older token")
    sessions = SessionServiceClient(os.environ["POSTERN_URL"], interceptors=[bearer])
    bearer.token = os.environ["TOKEN"]
    print((await sessions.peek_session(PeekSessionRequest())).session.id)
asyncio.run(main())`;
  expect(await python(code, { TOKEN: token })).toEqual([sessionId]);
});
