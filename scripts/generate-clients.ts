// Generates the Go and Python clients. clients/go/go.mod and clients/python/plugins.txt pin the plugins.
import { spawnSync } from "node:child_process";
import { globSync, rmSync } from "node:fs";

const VENV = "clients/python/.venv";

function run(program: string, ...args: string[]): void {
  const { status, error } = spawnSync(program, args, { stdio: "inherit" });
  if (status === 0) return;
  console.error(`\n${[program, ...args].join(" ")} failed${error ? `: ${error.message}` : "."}`);
  console.error(
    "Generating the clients needs Go 1.26 or later, and Python 3.11 or later with pip.",
  );
  process.exit(status ?? 1);
}

// Buf starts its plugins together, and each would compile the same libraries.
run("go", "-C", "clients/go", "build", "tool");

// The system's pip fills the environment, since Debian's Python cannot give it one of its own.
run("python3", "-m", "venv", "--without-pip", VENV);
const pip = ["-m", "pip", "--python", `${VENV}/bin/python`, "--disable-pip-version-check"];
run("python3", ...pip, "install", "--quiet", "--requirement", "clients/python/plugins.txt");

// Buf's own `clean` would take the hand-written Python too.
for (const folder of globSync(["clients/go/gen", "clients/python/src/postern/*/v*"])) {
  rmSync(folder, { recursive: true });
}
run("buf", "generate", "--template", "buf.gen.clients.yaml");
console.log("Generated clients/go and clients/python.");
