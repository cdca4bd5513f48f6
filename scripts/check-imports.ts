// Fails if a file in src imports a folder that it may not, or is part of an import cycle.
import { globSync, readFileSync } from "node:fs";
import { importFaults } from "./imports.ts";

const files = globSync("**/*.{ts,tsx}", { cwd: "src" });
const faults = importFaults(
  new Map(files.map((file) => [file, readFileSync(`src/${file}`, "utf8")])),
);
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
