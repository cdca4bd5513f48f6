import { Command } from "commander";

export function clientsCommand(): Command {
  return new Command("clients");
}
