import { randomBytes } from "node:crypto";

// Random for each run. The workers inherit them from the process that set the database up.
process.env.TEST_SECRET ??= randomBytes(32).toString("hex");
const secret = process.env.TEST_SECRET;

/** The real cost would take most of the run. The tests of the commands use it. */
export const CHEAP_HASHING = { passwordMemoryMib: 1, passwordPasses: 1, passwordLanes: 1 };

export const SECRETS = {
  superuserPassword: secret.slice(0, 16),
  ownerPassword: secret.slice(16, 32),
  demoPassword: secret.slice(32, 48),
  sidecarToken: `postern_sidecar_${secret.slice(48)}`,
  masterKey: Buffer.from(secret, "hex").toString("base64"),
};
