import { Command } from "commander";

export function guardiansCommand(): Command {
  return new Command("guardians");
}
