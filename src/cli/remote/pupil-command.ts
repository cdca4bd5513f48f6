import type { Command, Option } from "commander";
import type { Services } from "../../client/services.ts";
import { findPupilId } from "./look-up.ts";
import type { Output } from "./output.ts";
import { remoteCommand } from "./remote-command.ts";

/** A command whose first word is a pupil, named by username or by id. `words` includes that one. */
export function pupilCommand<Flags>(
  usage: string,
  description: string,
  run: (api: Services, pupilId: string, words: string[], flags: Flags) => Promise<Output>,
  ...options: Option[]
): Command {
  return remoteCommand(usage, description, options, async (api, words, flags: Flags) =>
    run(api, await findPupilId(api, words[0] ?? ""), words, flags),
  );
}
