import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Command, Option } from "commander";
import { setting } from "../options.ts";

interface Flags {
  readonly role?: string[];
  readonly tenant: string;
  readonly org?: string;
  readonly email?: string;
  readonly dataDir: string;
}

export function devUserCommand(): Command {
  return new Command("dev-user")
    .description(
      "make a user in the running dev stack, and print an access token; the password is the demo password",
    )
    .addOption(new Option("--role <name...>", "the user's roles"))
    .addOption(
      new Option("--tenant <slug>", "the user's tenant, which is made if it is new").default(
        "acme",
        "acme",
      ),
    )
    .addOption(
      new Option(
        "--org <slug>",
        "the org of the roles, which is made if it is new; the root by default",
      ),
    )
    .addOption(new Option("--email <address>", "the user's address; a new one by default"))
    .addOption(setting("--data-dir <dir>", "the stack's data folder", undefined, ".postern"))
    .action(devUser);
}

async function devUser({ role: roles, dataDir, ...rest }: Flags): Promise<void> {
  const { SUMMARY_FILE } = await import("../dev/data-folder.ts");
  const { signedInUser } = await import("../../testing/signed-in-user.ts");
  const summary = await readFile(join(dataDir, SUMMARY_FILE), "utf8").then(JSON.parse, () => {
    throw new Error(
      `No dev stack is running on ${dataDir}. Start postern dev, and wait until it is ready.`,
    );
  });
  console.log((await signedInUser(summary, summary.envoy, { ...rest, roles })).token);
}
