// `npm run pack -- DIR` writes the tarballs of postern and @postern/client, and the Python client's wheel, into DIR.
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { buildWheel } from "./python-client.ts";
import { runner } from "./run-program.ts";

const CLIENT_DEPENDENCIES = [
  "@bufbuild/protobuf",
  "@connectrpc/connect",
  "@connectrpc/connect-web",
  "jose",
];

const run = runner("Packing needs npm.");
const destination = resolve(process.env.INIT_CWD ?? ".", process.argv[2] ?? ".");
const pack = (folder: string): void =>
  run(
    "npm",
    "pack",
    folder,
    "--ignore-scripts",
    "--loglevel=error",
    "--pack-destination",
    destination,
  );
const manifestOf = (folder: string) =>
  JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

/** The client is built with the rest of the source. Its package takes its version and its dependencies' from the main package. */
function packClient(): void {
  const { version, dependencies } = manifestOf(".");
  const folder = mkdtempSync(join(tmpdir(), "postern-client-"));
  try {
    for (const path of ["dist/client", "dist/gen/postern", "LICENSE"])
      cpSync(path, join(folder, path), { recursive: true });
    cpSync("clients/typescript/README.md", join(folder, "README.md"));
    const needed = Object.fromEntries(
      CLIENT_DEPENDENCIES.map((name) => [name, dependencies[name]]),
    );
    writeFileSync(
      join(folder, "package.json"),
      `${JSON.stringify({ ...manifestOf("clients/typescript"), version, dependencies: needed }, null, 2)}\n`,
    );
    pack(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

mkdirSync(destination, { recursive: true });
pack(".");
packClient();
buildWheel(destination);
for (const name of readdirSync(destination).filter((each) => /^postern.*\.(?:tgz|whl)$/.test(each)))
  console.log(join(destination, name));
