import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { NODE_PACKAGES, NODE_VERSION } from "../../bin/find-node.js";

test("the Node that an installed Postern fetches is the Node that the tests run on", () => {
  const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
  for (const [name, integrity] of Object.entries(NODE_PACKAGES))
    expect(packages[`node_modules/${name}`]).toMatchObject({
      version: NODE_VERSION,
      integrity,
      dev: true,
    });
});
