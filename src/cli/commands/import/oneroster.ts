import { Command } from "commander";

export function oneRosterCommand(): Command {
  return new Command("oneroster");
}
