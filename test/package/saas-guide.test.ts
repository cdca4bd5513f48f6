import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { describeInBrowser, useBrowser } from "../support/browser.ts";
import { descendantsOf, stillRunning } from "../support/cli.ts";
import {
  expectCustomersConsole,
  expectCustomersWords,
  NOT_FOR_CUSTOMERS,
} from "../support/customer-pages.ts";
import { useFolder } from "../support/folders.ts";
import { blocksOf } from "../support/guides.ts";
import { env } from "../support/newcomer.ts";

// These follow docs/saas.md as it is written, from the packed tarballs, and on the guide's own ports.

const GUIDE = "docs/saas.md";
const PASSWORD = "purple otter daybreak";
const folder = useFolder();

/** One terminal in a new, empty folder. `type` runs commands in it, and gives what they printed. */
function openTerminal(name) {
  const cwd = join(folder, name);
  mkdirSync(cwd, { recursive: true });
  const variables = {
    ...process.env,
    ...env,
    PACKAGES: inject("packages"),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };
  const shell = spawn("bash", ["-e"], { cwd, env: variables, detached: true });
  let output = "";
  for (const stream of [shell.stdout, shell.stderr])
    stream.on("data", (text) => {
      output += text;
    });
  const exited = once(shell, "exit");
  onTestFinished(async () => {
    const started = descendantsOf(shell.pid);
    try {
      process.kill(-shell.pid, "SIGTERM");
    } catch {
      // A failed command has ended the shell, and nothing else of its group is left.
    }
    await exited;
    while (stillRunning(started).length > 0)
      await new Promise((resolve) => setTimeout(resolve, 100));
  });
  async function type(commands) {
    const start = output.length;
    shell.stdin.write(`{ ${commands}\n} </dev/null; echo END-OF-COMMANDS\n`);
    while (!output.includes("END-OF-COMMANDS", start)) {
      if (shell.exitCode !== null) throw new Error(`${commands} failed:\n${output.slice(start)}`);
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    return output.slice(start);
  }
  return { cwd, type };
}

test("a running app gets its first protected request with two files and three commands", async () => {
  const app = createServer(({ headers }, response) =>
    response.end(`Hello, ${headers["x-postern-roles"]}`),
  ).listen(3000, "127.0.0.1");
  onTestFinished(() => app.close().closeAllConnections());
  const { cwd, type } = openTerminal("first");
  const [config, routes] = blocksOf(GUIDE, "yaml");
  writeFileSync(join(cwd, "postern.yaml"), config);
  writeFileSync(join(cwd, "routes.yaml"), routes);
  const [install, dev, request, ...more] = blocksOf(GUIDE, "console")[1].trim().split("\n");
  expect(more).toEqual([]);

  await type(
    `${install}\n${dev} &\nuntil [ -f .postern/stack.json ]; do kill -0 $!; sleep 0.2; done`,
  );
  expect(await type(request)).toMatch(/200 OK.*Hello, accountant/s);
  expect(await type(request.replace("accountant", "viewer"))).toContain("403 Forbidden");
});

describeInBrowser("Ledgerly", () => {
  const { open } = useBrowser();
  const mails = async () => (await fetch("http://127.0.0.1:8082/messages.json")).json();
  const titlesOf = async ({ page }) => {
    await page.reload();
    await page.locator("li").first().waitFor();
    return page.locator("li strong").allTextContents();
  };

  async function accept(email, name) {
    await expect.poll(async () => (await mails()).some(({ to }) => to === email)).toBe(true);
    const [link] = /http\S+#token=\S+/.exec((await mails()).find(({ to }) => to === email).text);
    const user = await open(link);
    await user.sees("with the role");
    await expectCustomersWords(user);
    await user.submit("Accept invitation", { "Your name": name, Password: PASSWORD });
    await user.isOn("Invoices");
    await user.sees(`${name} at`);
    return user;
  }

  async function add(user, Title, Office) {
    await user.submit("Add invoice", { Title, Office });
    await user.sees(Title);
  }

  /** Calls the back end from the person's page, with their cookie. */
  const send = ({ page }, path, init = {}) =>
    page.evaluate(
      async ([path, init]) => {
        const response = await fetch(`http://localhost:10000${path}`, {
          ...init,
          credentials: "include",
        });
        return { status: response.status, body: await response.json().catch(() => null) };
      },
      [path, init],
    );

  test("is installed, sold to two customers, used by them and extended, as the guide says", async () => {
    const { type } = openTerminal("ledgerly");
    const [install, start, onboard, newAction, newRoute, ownTests] = blocksOf(GUIDE, "sh");
    await type(install);
    await type(start);
    for (const url of ["http://127.0.0.1:3000", "http://127.0.0.1:5173"])
      await expect
        .poll(() =>
          fetch(url).then(
            () => true,
            () => false,
          ),
        )
        .toBe(true);
    expect((await type(onboard)).match(/^Made /gm)).toHaveLength(2);

    const ines = await accept("ines@initech.example", "Ines");
    await add(ines, "Rent", "Paris");
    await add(ines, "Coffee", "Lyon");
    const hugo = await accept("hugo@hooli.example", "Hugo");
    await add(hugo, "Servers", "Oslo");
    const olive = await accept("olive@initech.example", "Olive");
    expect([await titlesOf(ines), await titlesOf(hugo), await titlesOf(olive)]).toEqual([
      ["Rent", "Coffee"],
      ["Servers"],
      ["Rent"],
    ]);

    const [rent] = (await send(olive, "/invoices")).body;
    const approval = {
      method: "POST",
      headers: { "content-type": "application/json", "ledgerly-office": rent.officeId },
      body: JSON.stringify({ invoiceId: rent.id }),
    };
    expect(
      (await send(olive, "/ledgerly.v1.ApprovalService/ApproveInvoice", approval)).status,
    ).toBe(403);
    expect(await olive.page.getByRole("button", { name: "Approve" }).count()).toBe(0);
    await olive.follow("People and settings");
    await olive.press("Invite");
    await olive.confirm("Send invitation", {
      Email: "ana@initech.example",
      Org: "Paris",
      Role: "Approver",
    });
    const ana = await accept("ana@initech.example", "Ana");
    await ana.press("Approve");
    await ana.sees("Approved by Ana");
    expect(await titlesOf(ana)).toEqual(["Rent"]);

    // An owner holds every action anyway, so the second customer needs an approver too.
    await type("node src/back-office.js invite cus_2 Oslo approver ola@hooli.example");
    const ola = await accept("ola@hooli.example", "Ola");
    const voids = async (user) => {
      const [{ officeId, id }] = (await send(user, "/invoices")).body;
      return (await send(user, `/offices/${officeId}/invoices/${id}`, { method: "DELETE" })).status;
    };
    await type(newRoute.split("\n")[0]);
    await expect
      .poll(
        async () =>
          (await send(ana, `/offices/paris/invoices/none`, { method: "DELETE" })).body.reason,
      )
      .toBe("ERROR_REASON_PERMISSION_DENIED");
    expect([await voids(ana), await voids(ola)]).toEqual([403, 403]);
    expect(await type(newAction)).toMatch(/dry run.*now holds invoice:void.*Applied/s);
    expect([await voids(ana), await voids(ola)]).toEqual([204, 204]);
    expect(await type(newRoute.split("\n")[1])).toContain("is valid");

    await ines.follow("People and settings");
    for (const user of [ines, olive]) await expectCustomersConsole(user);
    await ana.press("Sign out");
    await ana.isOn("Sign in");
    for (const user of [ana, hugo]) await expectCustomersWords(user);
    for (const { subject, text, html } of await mails())
      expect(subject + text + html).not.toMatch(NOT_FOR_CUSTOMERS);

    expect(await type(ownTests)).toMatch(/pass 3\b/);
  });
});
