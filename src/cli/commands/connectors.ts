import { Command } from "commander";

export function connectorsCommand(): Command {
  return new Command("connectors");
}
