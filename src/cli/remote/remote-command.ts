import { Command, Option } from "commander";
import type { Services } from "../../client/services.ts";
import type { TokenClient } from "../../client/token-client.ts";
import { parseHttpUrl, setting } from "../options.ts";
import type { LoginFlags, RemoteFlags } from "./flags.ts";
import { type Output, print } from "./output.ts";

export function addLoginOptions(command: Command): Command {
  return command
    .addOption(
      setting("--server <url>", "the API's URL (default: that of the latest login)", parseHttpUrl),
    )
    .addOption(
      setting("--config-dir <folder>", "where logins are kept (default: ~/.config/postern)"),
    );
}

export function addRemoteOptions(command: Command): Command {
  return addLoginOptions(command).addOption(
    setting("--token <token>", "an API key or an access token (default: the saved login)"),
  );
}

export const jsonOption = (): Option => new Option("--json", "print the result as JSON");

/** `usage` is a name and its arguments, such as `show <user>`. */
function declare(usage: string, description: string, options: readonly Option[]): Command {
  const [name, ...parameters] = usage.split(" ");
  const command = new Command(name).description(description);
  for (const parameter of parameters) command.argument(parameter);
  for (const option of [...options, jsonOption()]) command.addOption(option);
  return command;
}

/** A command that calls the API, as the saved login or with a key. */
export function remoteCommand<Flags>(
  usage: string,
  description: string,
  options: readonly Option[],
  run: (api: Services, words: string[], flags: Flags) => Promise<Output>,
): Command {
  const command = addRemoteOptions(declare(usage, description, options));
  return command.action(async () => {
    const flags = command.opts<Flags & RemoteFlags>();
    const { withApi } = await import("./connect.ts");
    print(await withApi(flags, (api) => run(api, command.args, flags)), flags.json);
  });
}

/** A command about the saved login itself. */
export function savedLoginCommand(
  usage: string,
  description: string,
  run: (client: TokenClient, words: string[], server: string) => Promise<Output>,
): Command {
  const command = addLoginOptions(declare(usage, description, []));
  return command.action(async () => {
    const flags = command.opts<LoginFlags>();
    const { withSavedLogin } = await import("./connect.ts");
    print(
      await withSavedLogin(flags, (client, server) => run(client, command.args, server)),
      flags.json,
    );
  });
}
