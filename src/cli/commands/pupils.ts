import { Command } from "commander";

export function pupilsCommand(): Command {
  return new Command("pupils");
}
