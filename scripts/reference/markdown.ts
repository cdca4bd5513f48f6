import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

export const code = (text: string): string => `\`${text}\``;

export function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => "---"), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`)
    .join("\n");
}

/** Writes docs/reference/<name>.md, with one paragraph for each part that is not empty. */
export function writePage(name: string, ...parts: string[]): void {
  const path = `docs/reference/${name}.md`;
  const notice = "<!-- Written by `npm run generate`. -->";
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `${[notice, ...parts].filter((part) => part !== "").join("\n\n")}\n`);
}
