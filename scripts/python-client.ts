import { globSync, rmSync } from "node:fs";
import { runner } from "./run-program.ts";

const VENV = "clients/python/.venv";
// The system's pip fills the environment, since Debian's Python cannot give it one of its own.
const PIP = [
  "-m",
  "pip",
  "--python",
  `${VENV}/bin/python`,
  "--disable-pip-version-check",
  "--quiet",
];

const run = runner("The Python client needs Python 3.11 or later, with pip.");

/** Generates the Python client. clients/python/plugins.txt pins the plugins. */
export function generatePython(): void {
  run("python3", "-m", "venv", "--without-pip", VENV);
  run("python3", ...PIP, "install", "--requirement", "clients/python/plugins.txt");
  // Buf's own `clean` would take the hand-written Python too.
  for (const folder of globSync("clients/python/src/postern/*/v*"))
    rmSync(folder, { recursive: true });
  run("buf", "generate", "--template", "clients/python/buf.gen.yaml");
}

export function buildWheel(destination: string): void {
  generatePython();
  run("python3", ...PIP, "wheel", "--no-deps", "--wheel-dir", destination, "./clients/python");
}
