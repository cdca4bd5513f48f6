import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { DOMParser } from "@xmldom/xmldom";
import { beforeAll, expect, test } from "vitest";
import { cacheFolder } from "../support/cache-folder.ts";
import { run } from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";

const MODULE = "github.com/summerwind/h2spec/cmd/h2spec@v2.2.1+incompatible";
const H2SPEC = join(cacheFolder("h2spec"), "h2spec");

const folder = useFolder();
const postern = await usePostern();

beforeAll(async () => {
  if (existsSync(H2SPEC)) return;
  const env = { GOBIN: cacheFolder("h2spec"), CGO_ENABLED: "0" };
  const { status, stderr } = await run(["go", "install", MODULE], { env });
  if (status !== 0) throw new Error(stderr);
});

test("the listener passes every case of h2spec, the strict ones too, and none is skipped", async () => {
  const { port } = new URL((await useSidecar(postern, { http2: "socket" })).url);
  const report = join(folder, "report.xml");
  const flags = ["--host", "127.0.0.1", "--port", port, "--strict", "--timeout", "5"];
  await run([H2SPEC, ...flags, "--junit-report", report]);

  const document = new DOMParser().parseFromString(await readFile(report, "utf8"), "text/xml");
  const cases = [...document.getElementsByTagName("testcase")];
  const notPassed = cases.filter((each) => each.getElementsByTagName("*").length > 0);
  expect(notPassed.map(String)).toEqual([]);
  expect(cases).toHaveLength(146);
});
