import { cp, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { packageFile } from "../../src/cli/package-file.ts";
import { descendantsOf, expectMainJob, start, stillRunning } from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { env, shell } from "../support/newcomer.ts";

const folder = useFolder();
const repository = join(folder, "repository");

async function expectDevToWork(cwd, command) {
  const running = start([...command, "--any-port", "--json"], { cwd, env });
  await expectMainJob(await running.ready());
  const children = descendantsOf(running.child.pid);
  await running.interrupt();
  expect(stillRunning(children)).toEqual([]);
}

async function installInEmptyFolder(name, what) {
  const cwd = join(folder, name);
  await mkdir(cwd);
  await writeFile(join(cwd, "package.json"), "{}");
  await shell(cwd, `npm install --prefer-offline ${what}`);
  return cwd;
}

let fromGit: Promise<string>;

// The working tree as it stands, committed or not.
beforeAll(async () => {
  const files = await shell(
    packageFile(""),
    "git ls-files --cached --others --exclude-standard --deduplicate",
  );
  for (const file of files.trim().split("\n")) await cp(packageFile(file), join(repository, file));
  await shell(
    repository,
    "git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test",
  );
  // It mostly waits for the network, so it runs beside the other tests. Its own reports a failure.
  fromGit = installInEmptyFolder("from-git", `git+file://${repository}`);
  fromGit.catch(() => {});
});

test("npm start works on a bare clone", async () => {
  await shell(folder, "git clone -q repository clone");
  await expectDevToWork(join(folder, "clone"), ["npm", "start", "--"]);
});

test("the packed package works, even with install scripts skipped", async () => {
  const cwd = await installInEmptyFolder(
    "from-tarball",
    `--ignore-scripts ${inject("packages")}/postern-[0-9]*.tgz`,
  );
  await expectDevToWork(cwd, ["node_modules/.bin/postern", "dev"]);
});

test("postern/client loads from the packed package, and has its types", async () => {
  const cwd = join(folder, "from-tarball");
  await writeFile(
    join(cwd, "consumer.mts"),
    `import { createTokenClient, failureOf, type Reason, type User, UserState } from "postern/client";
    const client = createTokenClient({ baseUrl: "http://127.0.0.1:1" });
    export const me = async (): Promise<User | undefined> => (await client.sessions.getCurrentSession({})).user;
    // @ts-expect-error
    export const noSuchField = () => client.users.listUsers({ nonsense: 1 });
    // @ts-expect-error
    export const noSuchReason: Reason = "NONSENSE";
    console.log((await client.start()).status, await me().catch((error) => failureOf(error).reason), UserState.ACTIVE);`,
  );
  const tsc = packageFile("node_modules/.bin/tsc");
  await shell(
    cwd,
    `'${tsc}' --strict --module nodenext --target es2022 --lib esnext,dom consumer.mts`,
  );
  expect(await shell(cwd, "node consumer.mjs")).toBe("signed-out CREDENTIAL_MISSING 1\n");
});

test("installing postern leaves the project's scripts on their own Node", async () => {
  for (const cwd of [join(folder, "from-tarball"), await fromGit]) {
    await shell(cwd, "npm pkg set scripts.which='node -p process.execPath'");
    expect(await shell(cwd, "npm run --silent which")).toBe(
      await shell(folder, "node -p process.execPath"),
    );
  }
});

test("an install from a git URL works", async () => {
  await expectDevToWork(await fromGit, ["npx", "--no-install", "postern", "dev"]);
});
