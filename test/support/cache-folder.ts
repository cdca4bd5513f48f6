import { homedir } from "node:os";
import { join } from "node:path";

/** Where a program that a test had to build or install is kept for the next run. */
export const cacheFolder = (name) =>
  join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "postern", name);
