import { Command, Option } from "commander";
import { operatorCommand } from "../../operator-command.ts";

const staff = () => import("../../../server/identity/accounts/staff.ts");

export function staffCommand(): Command {
  return new Command("staff")
    .description("choose the platform's staff")
    .addCommand(
      operatorCommand(
        "add <email>",
        "make a verified, self-owned user platform staff",
        async function (call, email = "") {
          await (await staff()).setStaff(call, email, this.opts().level);
          return `${email} is platform staff, at the ${this.opts().level} level.`;
        },
      ).addOption(
        new Option("--level <level>", "support staff can only read")
          .choices(["support", "administrator"])
          .default("administrator", "administrator"),
      ),
    )
    .addCommand(
      operatorCommand(
        "remove <email>",
        "make a user an ordinary one again",
        async (call, email = "") => {
          await (await staff()).setStaff(call, email, null);
          return `${email} is not platform staff.`;
        },
      ),
    )
    .addCommand(
      operatorCommand("list", "print the staff, as JSON lines", async (call) =>
        (await staff()).listStaff(call),
      ),
    );
}
