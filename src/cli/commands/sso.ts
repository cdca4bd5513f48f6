import { Command } from "commander";

export function ssoCommand(): Command {
  return new Command("sso");
}
