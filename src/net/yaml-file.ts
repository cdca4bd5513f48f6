import { readFile, stat } from "node:fs/promises";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import type { z } from "zod";
import { unicodeEncodingOf } from "./text-encoding.ts";

/** Room for some 10,000 route rules. */
const MAX_FILE_BYTES = 2 * 1024 * 1024;

export interface Mistake {
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

/** Reads a file that a person wrote. `what` names the kind of file in an error. */
export async function readTextFile(file: string, what: string): Promise<string> {
  const bytes = await stat(file)
    .then(({ size }) => {
      if (size > MAX_FILE_BYTES) throw new Error("it is larger than 2 MiB");
      return readFile(file);
    })
    .catch((error: Error) => {
      throw new Error(`Cannot read the ${what} ${file}: ${error.message}`);
    });
  return decode(bytes, file);
}

/** UTF-8, or UTF-16 with its mark, as Windows tools save it. */
function decode(bytes: Buffer, file: string): string {
  const text = new TextDecoder(unicodeEncodingOf(bytes)).decode(bytes);
  const bad = text.search(/[\0\ufffd]/);
  if (bad === -1) return text;
  const line = text.slice(0, bad).split("\n").length;
  throw new Error(`${file}:${line}: this is not UTF-8. Save the file as UTF-8.`);
}

export interface YamlFile<Value> {
  /** Undefined if the file does not fit its schema. `mistakes` then says why. */
  readonly value: Value | undefined;
  readonly mistakes: Mistake[];
  lineOf(path: Mistake["path"]): number;
  /** Makes the error that lists each of the mistakes with its line. */
  failure(): Error;
}

/** Parses YAML and checks it against a schema. Throws at once for a mistake of syntax. */
export function parseYaml<Value>(
  text: string,
  file: string,
  schema: z.ZodType<Value>,
): YamlFile<Value> {
  const lineCounter = new LineCounter();
  const document = parseDocument(text.replace(/\r(?!\n)/g, "\n"), {
    lineCounter,
    prettyErrors: false,
    merge: true,
  });
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line || 1;
  const lineOf = (path: Mistake["path"]): number => lineAt(offsetOf(document, path));
  const fail = (problems: readonly (readonly [line: number, message: string])[]): Error =>
    new Error(
      problems
        .toSorted(([a], [b]) => a - b)
        .map(([line, message]) => `${file}:${line}: ${message}`)
        .join("\n"),
    );

  const syntax = [...document.errors, ...document.warnings];
  if (syntax.length > 0) throw fail(syntax.map(({ pos, message }) => [lineAt(pos[0]), message]));
  const parsed = schema.safeParse(plainValue(document, file));
  const mistakes = parsed.error?.issues.flatMap(describeIssue) ?? [];
  return {
    value: parsed.data,
    mistakes,
    lineOf,
    failure: () => fail(mistakes.map(({ path, message }) => [lineOf(path), message])),
  };
}

/** An alias that is undefined, or repeated without end, shows only now. */
function plainValue(document: Document, file: string): unknown {
  try {
    return document.toJS({ maxAliasCount: 10_000 });
  } catch (error) {
    throw new Error(
      `${file}: ${(error as Error).message}. Put a value that starts with * in quotes.`,
    );
  }
}

function describeIssue(issue: z.core.$ZodIssue): Mistake[] {
  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => ({
      path: [...issue.path, key],
      message: `unknown key "${key}"`,
    }));
  }
  if (issue.code === "invalid_key")
    return [
      { path: issue.path, message: `"${String(issue.path.at(-1))}" ${issue.issues[0]?.message}` },
    ];
  const key = issue.path.findLast((part) => typeof part === "string") ?? "the file";
  return [{ path: issue.path, message: `${key} ${issue.message}` }];
}

/** Where a key or an item starts, or the nearest thing around it when it is missing. */
function offsetOf(document: Document, path: Mistake["path"]): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const part of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === part)
      : undefined;
    node = isSeq(node) ? node.items[Number(part)] : pair?.value;
    const start = pair?.key ?? node;
    if (isNode(start) && start.range) offset = start.range[0];
  }
  return offset;
}
