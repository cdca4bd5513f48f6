import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

/** A private folder that goes when the file's tests end. Call it at the top of the file. */
export function useFolder() {
  const folder = mkdtempSync(join(tmpdir(), "postern-test-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }));
  return folder;
}
