import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { failureOf } from "@postern/client";
import { startPostern } from "postern/testing";
import { createApp } from "../src/app.js";

// The stack needs the app's address, and the app needs the stack's token. So the server listens first, and gets its app afterwards.
const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const env = {
  APP_URL: `http://127.0.0.1:${server.address().port}`,
  HOOK_SECRET: `whsec_${randomBytes(32).toString("base64")}`,
};
const stack = await startPostern({
  config: "postern.yaml",
  routes: "routes.yaml",
  upstream: env.APP_URL,
  env,
});
const invoices = new Map();
server.on(
  "request",
  createApp({ postern: stack.management, hookSecret: env.HOOK_SECRET, invoices }),
);
after(async () => {
  await stack.stop();
  server.close();
});

const post = (user, path, body, headers) =>
  user.fetch(path, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
  });
const write = async (user, title) =>
  (await post(user, `/offices/${user.orgId}/invoices`, { title })).json();
const list = async (user) => (await user.fetch("/invoices")).json();
const approve = (user, { id, officeId }) =>
  post(
    user,
    "/ledgerly.v1.ApprovalService/ApproveInvoice",
    { invoiceId: id },
    { "ledgerly-office": officeId },
  );

test("each person sees the invoices of their own offices", async () => {
  const paris = await stack.signedInUser({ org: "paris", roles: ["accountant"] });
  const lyon = await stack.signedInUser({
    tenant: paris.tenant,
    org: "lyon",
    roles: ["accountant"],
  });
  const owner = await stack.signedInUser({ tenant: paris.tenant, roles: ["account_admin"] });
  const otherCustomer = await stack.signedInUser({ org: "paris", roles: ["accountant"] });
  await write(paris, "Rent");
  await write(lyon, "Coffee");

  const titles = async (user) => (await list(user)).map(({ title }) => title);
  assert.deepEqual(await Promise.all([paris, lyon, owner, otherCustomer].map(titles)), [
    ["Rent"],
    ["Coffee"],
    ["Rent", "Coffee"],
    [],
  ]);
});

test("an office's administrator appoints an approver, and cannot approve", async () => {
  const admin = await stack.signedInUser({ org: "paris", roles: ["office_admin"] });
  const { tenant, orgId } = admin;
  const colleague = await stack.signedInUser({
    tenant,
    org: "paris",
    roles: ["accountant"],
    name: "Ana",
  });
  const invoice = await write(colleague, "Rent");
  const appoint = ({ userId }) => admin.client.orgs.assignRole({ orgId, userId, role: "approver" });

  assert.equal((await approve(colleague, invoice)).status, 403);
  await appoint(colleague);
  await assert.rejects(appoint(admin), (error) => failureOf(error).reason === "ABOVE_CEILING");
  assert.equal((await approve(admin, invoice)).status, 403);
  assert.equal((await approve(colleague, invoice)).status, 200);
  assert.equal((await list(admin))[0].approvedBy, "Ana");
});

test("closing an office deletes its invoices, and a forged event deletes nothing", {
  timeout: 30_000,
}, async () => {
  const user = await stack.signedInUser({ org: "paris", roles: ["accountant"] });
  const { id } = await write(user, "Rent");
  const body = JSON.stringify({ type: "org.deleted", data: { orgId: user.orgId } });
  assert.equal((await fetch(`${env.APP_URL}/hooks`, { method: "POST", body })).status, 401);
  assert.ok(invoices.has(id));

  const { orgs } = stack.management.inTenant(user.tenantId);
  await orgs.removeRole({ orgId: user.orgId, userId: user.userId, role: "accountant" });
  await orgs.dissolveOrg({ orgId: user.orgId });
  while (invoices.has(id)) await sleep(50);
});
