import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { useFolder } from "./folders.ts";

export const routesText = (routes) => stringify({ version: 1, routes });

/** A route file with these rules. Call it at the top of the test file. */
export function useRoutes(routes) {
  const file = join(useFolder(), "routes.yaml");
  writeFileSync(file, routesText(routes));
  return file;
}
