// Generates the Go and Python clients. clients/go/go.mod pins Go's plugins.
import { rmSync } from "node:fs";
import { generatePython } from "./python-client.ts";
import { runner } from "./run-program.ts";

const run = runner(
  "The Go client needs Go 1.26 or later. `npm run pack` builds the Python client without Go.",
);

// Buf starts its plugins together, and each would compile the same libraries.
run("go", "-C", "clients/go", "build", "tool");
rmSync("clients/go/gen", { recursive: true, force: true });
run("buf", "generate", "--template", "clients/go/buf.gen.yaml");
generatePython();
console.log("Generated clients/go and clients/python.");
