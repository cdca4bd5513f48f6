import { Command } from "commander";
import { operatorCommand } from "../../operator-command.ts";

const staff = () => import("../../../server/identity/accounts/staff.ts");

export function staffCommand(): Command {
  return new Command("staff")
    .description("choose the platform's staff")
    .addCommand(
      operatorCommand(
        "add <email>",
        "make a verified, self-owned user platform staff",
        async (call, email = "") => {
          await (await staff()).setStaff(call, email, true);
          return `${email} is platform staff.`;
        },
      ),
    )
    .addCommand(
      operatorCommand(
        "remove <email>",
        "make a user an ordinary one again",
        async (call, email = "") => {
          await (await staff()).setStaff(call, email, false);
          return `${email} is not platform staff.`;
        },
      ),
    )
    .addCommand(
      operatorCommand("list", "print the staff, as JSON lines", async (call) =>
        (await (await staff()).listStaff(call)).map(({ id, login }) => ({ id, login })),
      ),
    );
}
