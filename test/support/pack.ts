import { execFileSync } from "node:child_process";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { findChromium } from "./global-setup.ts";

/** Runs `npm run pack` once for the tests of the packages. A `go` that always fails shows that packing needs no Go. */
export default async function setUp({ provide }) {
  const folder = await mkdtemp(join(tmpdir(), "postern-test-"));
  await writeFile(join(folder, "go"), "#!/bin/sh\nexit 1\n");
  await chmod(join(folder, "go"), 0o755);
  const packages = join(folder, "packages");
  execFileSync("npm", ["run", "--silent", "pack", "--", packages], {
    env: { ...process.env, NODE_ENV: undefined, PATH: folder + delimiter + process.env.PATH },
  });
  provide("packages", packages);
  provide("chromium", findChromium());
  return () => rm(folder, { recursive: true, force: true });
}
