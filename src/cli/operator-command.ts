import { Command } from "commander";
import type { Call } from "../server/platform/call.ts";
import { addDatabaseOptions, type DatabaseFlags } from "./server-settings.ts";

/** A command that works straight on the database. `usage` is its name, then its arguments. `run` finds its flags in `this.opts()`. */
export function operatorCommand(
  usage: string,
  description: string,
  run: (this: Command, call: Call, ...args: string[]) => Promise<unknown>,
): Command {
  const [name, ...names] = usage.split(" ");
  const command = addDatabaseOptions(new Command(name).description(description));
  for (const argument of names) command.argument(argument);
  return command.action(async () => {
    const { operate } = await import("./operator.ts");
    const result = await operate(command.opts<DatabaseFlags>(), (call) =>
      run.call(command, call, ...command.args),
    );
    if (Array.isArray(result)) for (const row of result) console.log(JSON.stringify(row));
    else console.log(result);
  });
}
