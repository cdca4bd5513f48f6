import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.ts";
import { blocksOf, commandsIn } from "../support/guides.ts";

const PAGES = globSync(["README.md", "docs/**/*.md"]);
const read = (page) => readFileSync(page, "utf8");

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("every link in the manual leads to a file and a heading, and every page has one to it", () => {
  const broken = [];
  const linked = new Set(["README.md"]);
  for (const page of PAGES) {
    for (const [link, path, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      if (path) linked.add(target);
      if (!existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)))
        broken.push(`${page} ${link}`);
    }
  }
  expect(broken).toEqual([]);
  expect(PAGES.filter((page) => !linked.has(page))).toEqual([]);
});

test("every command and flag that the manual shows exists", () => {
  const program = createProgram();
  const unknown = [];
  for (const page of PAGES) {
    const inline = [...read(page).matchAll(/`(postern [a-z][^`]*)`/g)].map(([, line]) => line);
    for (const words of commandsIn([...blocksOf(page, "sh"), ...inline].join("\n"))) {
      let command = program;
      for (const word of words) {
        const known = word.startsWith("--")
          ? word === "--help" || command.options.some(({ long }) => long === word)
          : command.commands.length === 0 ||
            !/^[a-z-]+$/.test(word) ||
            command.commands.some((each) => each.name() === word);
        if (!known) unknown.push(`${page}: ${words.join(" ")}`);
        command = command.commands.find((each) => each.name() === word) ?? command;
      }
    }
  }
  expect(unknown).toEqual([]);
});
