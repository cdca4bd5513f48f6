import { createServer } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { durationBetween } from "../../src/cli/options.ts";
import { listen } from "../../src/net/listen.ts";
import { useFolder } from "../support/folders.ts";

const folder = useFolder();
const parse = durationBetween(100, 30_000);

test.each([
  ["1500ms", 1500],
  ["1.5s", 1500],
  ["0.25m", 15_000],
])("the duration %s is %i ms", (text, ms) => expect(parse(text)).toBe(ms));

test.each(["5", "1,5s", ".5s", "0.05s", "1e3ms"])("the duration %s is refused", (text) => {
  expect(() => parse(text)).toThrow("Give a duration from 100ms to 30s");
});

test("a Unix socket in a folder that does not exist says so", async () => {
  const path = join(folder, "missing", "authz.sock");
  await expect(listen(createServer(), { path })).rejects.toThrow("its folder does not exist");
});
