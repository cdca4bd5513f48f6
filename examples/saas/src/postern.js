import { createManagementClient } from "@postern/client";

const { POSTERN_URL = "http://127.0.0.1:8080", MANAGEMENT_TOKEN } = process.env;
if (!MANAGEMENT_TOKEN)
  throw new Error("Set MANAGEMENT_TOKEN to the management token that postern dev printed.");

export const postern = createManagementClient({ baseUrl: POSTERN_URL, token: MANAGEMENT_TOKEN });
