import { Revokes } from "../gen/postern/api/v1/options_pb.ts";
import { declareJobs } from "../server/background.ts";
import { type Call, runAsSystem } from "../server/platform/call.ts";
import { openPlatform } from "../server/platform/open-platform.ts";
import { HOUR } from "../server/platform/settings.ts";
import { createLog } from "./options.ts";
import { type DatabaseFlags, settingsFrom } from "./server-settings.ts";

/** Runs a command straight against the database, once the master key has proved to be its own. */
export async function operate<T>(
  flags: DatabaseFlags,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const platform = await openPlatform({
    settings: { publicUrl: "", ...settingsFrom(flags), queryTimeout: HOUR },
    log: createLog("postern", "warn"),
  });
  try {
    await declareJobs(platform);
    return await runAsSystem(platform, "operator", work, Revokes.ALWAYS);
  } finally {
    await platform.close();
  }
}
