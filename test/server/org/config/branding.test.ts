import { expect, test } from "vitest";
import { mask, outcome } from "../../../support/api.ts";
import { usePostern } from "../../../support/postern.ts";

const postern = await usePostern();

test("branding is public to read, checked, and changed only from the root", async () => {
  const owner = await postern.signIn("owner@acme.example");
  const manager = await postern.signIn("manager@acme.example");
  const update = (who, fields) =>
    outcome(who.updateBranding({ ...fields, ...mask(...Object.keys(fields)) }));
  const svg = Buffer.from("<svg onload='1'/>").toString("base64");
  expect(await update(manager, { color: "#102030" })).toBe("PERMISSION_DENIED");
  for (const fields of [
    { color: "red;x" },
    { logo: "https://other.test/a.png" },
    { logo: `data:image/svg+xml;base64,${svg}` },
    { logo: `data:image/png;base64,${svg}` },
  ])
    expect(await update(owner, fields)).toBe("INVALID_REQUEST");

  const logo = "data:image/png;base64,iVBORw0KGgo".padEnd(400_100, "A");
  expect([await update(owner, { logo }), await update(owner, { color: "#102030" })]).toEqual([
    "OK",
    "OK",
  ]);
  expect((await postern.api.getBranding({ tenant: "acme" })).branding).toMatchObject({
    name: "Acme",
    color: "#102030",
    logo,
  });
  expect((await postern.api.getBranding({ tenant: "globex" })).branding).toMatchObject({
    color: "",
    logo: "",
  });
  expect((await owner.listAuditEvents({ type: "branding.updated" })).events).toHaveLength(2);
});
