import { Command } from "commander";

export function classesCommand(): Command {
  return new Command("classes");
}
