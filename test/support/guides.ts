import { readFileSync } from "node:fs";
import { packageFile } from "../../src/cli/package-file.ts";

/** The code blocks of one language in a page of the manual. */
export function blocksOf(page, language) {
  const fenced = new RegExp(`^ *\`\`\`${language}\\n([^]*?)^ *\`\`\`$`, "gm");
  return [...readFileSync(packageFile(page), "utf8").matchAll(fenced)].map(([, code]) => code);
}

/** The words after `postern` in each of a script's commands. */
export function commandsIn(script) {
  return [
    ...script.replaceAll("\\\n", " ").matchAll(/^ *(?:\w+=\S+ )*postern (.*?)(?: +# .*)?$/gm),
  ].map(([, line]) => [...line.matchAll(/"([^"]*)"|\S+/g)].map(([word, quoted]) => quoted ?? word));
}
