import { Command } from "commander";

export function importUsersCommand(): Command {
  return new Command("users");
}
