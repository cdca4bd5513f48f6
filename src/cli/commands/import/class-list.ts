import { Command } from "commander";

export function classListCommand(): Command {
  return new Command("class-list");
}
