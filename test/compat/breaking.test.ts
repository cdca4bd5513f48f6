import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { expect, test } from "vitest";
import { useFolder } from "../support/folders.ts";

const cwd = useFolder();
const { scripts } = JSON.parse(readFileSync("package.json", "utf8"));

function run(name) {
  const env = { ...process.env, PATH: resolve("node_modules/.bin") + delimiter + process.env.PATH };
  const { status, stdout, stderr } = spawnSync(scripts[name], { shell: true, cwd, env });
  return { status, output: `${stdout}${stderr}` };
}

function edit(file, from, to) {
  const path = join(cwd, "proto/postern", file);
  writeFileSync(path, readFileSync(path, "utf8").replace(from, to));
}

test("a removed field, a renamed RPC and a removed reason fail the check, and an addition does not", () => {
  for (const path of ["proto", "buf.yaml"]) cpSync(path, join(cwd, path), { recursive: true });
  edit("org/v1/access_service.proto", "bool allowed = 1;", "");
  edit("session/v1/session_service.proto", "rpc SignOut(", "rpc LogOut(");
  edit("api/v1/error.proto", "ERROR_REASON_LAST_OWNER = 204;", "");

  const { status, output } = run("compat");
  expect(output).toMatch(/field "1" with name "allowed" on message "CheckResponse" was deleted/);
  expect(output).toMatch(/RPC "SignOut" on service "SessionService" was deleted/);
  expect(output).toMatch(/enum value "204" on enum "ErrorReason" was deleted/);
  expect(status).toBe(100);

  expect(run("compat:renew")).toEqual({ status: 0, output: "" });
  edit("api/v1/error.proto", "enum ErrorReason {", "message Addition {}\n\nenum ErrorReason {");
  expect(run("compat")).toEqual({ status: 0, output: "" });
});
