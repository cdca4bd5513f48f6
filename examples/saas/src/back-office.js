// What Ledgerly's own systems do when a customer buys the product. Each command is safe to run again.
import { failureOf, listAll } from "@postern/client";
import { postern } from "./postern.js";

const USAGE = `Usage:
  node src/back-office.js onboard CUSTOMER_ID NAME OWNER_EMAIL [OFFICE...]
  node src/back-office.js invite CUSTOMER_ID OFFICE ROLE EMAIL`;

const slugOf = (name) => name.toLowerCase().replace(/[^a-z0-9]+/g, "-");

async function findOffice(tenant, name) {
  const { orgs } = postern.inTenant(tenant.id);
  for await (const org of listAll(
    (page) => orgs.listOrgs({ ...page, query: name }),
    (page) => page.orgs,
  ))
    if (org.slug === slugOf(name)) return org;
  return undefined;
}

async function onboard(externalId, name, ownerEmail, ...offices) {
  const { tenant, created } = await postern.tenants.createTenant({
    externalId,
    name,
    slug: slugOf(name),
    ownerEmail,
  });
  for (const office of offices)
    if (!(await findOffice(tenant, office)))
      await postern.inTenant(tenant.id).orgs.createOrg({ name: office, slug: slugOf(office) });
  console.log(
    created ? `Made ${tenant.name}, and invited ${ownerEmail}.` : `${tenant.name} exists already.`,
  );
}

async function invite(externalId, officeName, role, email) {
  const { tenant } = await postern.tenants.getTenant({ externalId });
  const office = await findOffice(tenant, officeName);
  if (!office) throw new Error(`${tenant.name} has no office ${officeName}.`);
  await postern.inTenant(tenant.id).invitations.createInvitation({ orgId: office.id, role, email });
  console.log(`Invited ${email} to ${office.name}.`);
}

const [name, ...words] = process.argv.slice(2);
const command = new Map([
  ["onboard", onboard],
  ["invite", invite],
]).get(name);
try {
  if (!command || words.length < command.length) throw new Error(USAGE);
  await command(...words);
} catch (error) {
  console.error(failureOf(error).reason ? failureOf(error).message : error.message);
  process.exitCode = 1;
}
