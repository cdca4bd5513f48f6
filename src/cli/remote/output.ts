import {
  type DescEnum,
  type DescMessage,
  type JsonValue,
  type MessageShape,
  toJson,
} from "@bufbuild/protobuf";
import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";

/** A command's result, in both of its forms. The lines may hold users' text as it came. */
export interface Output {
  readonly json: JsonValue;
  readonly lines: readonly string[];
}

/** What a terminal would obey and not show: controls, line breaks, and changes of direction. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Takes two cells of a terminal. */
const WIDE = /[\p{Emoji_Presentation}\p{sc=Han}\p{sc=Hangul}\u3000-\u30ff\uff01-\uff60]|\ufe0f/u;

/** Writes each unsafe character as JSON would, so that it is seen and does nothing. */
export function printable(text: string): string {
  return text.replace(
    UNSAFE,
    (unsafe) => `\\u${unsafe.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function print({ json, lines }: Output, asJson = false): void {
  console.log((asJson ? [JSON.stringify(json)] : lines).map(printable).join("\n"));
}

/** The API's own JSON, with empty fields written out. */
export function jsonOf<Schema extends DescMessage>(
  schema: Schema,
  message: MessageShape<Schema>,
): JsonValue {
  return toJson(schema, message, { alwaysEmitImplicit: true });
}

export function result<Schema extends DescMessage>(
  schema: Schema,
  message: MessageShape<Schema>,
  ...lines: string[]
): Output {
  return { json: jsonOf(schema, message), lines };
}

/** For a call whose answer is empty. */
export function done(line: string): Output {
  return { json: {}, lines: [line] };
}

export async function table<Schema extends DescMessage>(
  schema: Schema,
  source: AsyncIterable<MessageShape<Schema>>,
  columns: Record<string, (item: MessageShape<Schema>) => string>,
): Promise<Output> {
  const items: MessageShape<Schema>[] = [];
  for await (const item of source) items.push(item);
  const rows = items.map((item) => Object.values(columns).map((cell) => cell(item) || "-"));
  return {
    json: items.map((item) => jsonOf(schema, item)),
    lines: items.length === 0 ? ["None."] : aligned([Object.keys(columns), ...rows]),
  };
}

export function aligned(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) =>
    row.map(printable).map((text) => ({ text, width: widthOf(text) })),
  );
  const widths: number[] = [];
  for (const row of cells)
    for (const [column, { width }] of row.entries())
      widths[column] = Math.max(widths[column] ?? 0, width);
  return cells.map((row) =>
    row
      .map(({ text, width }, column) => text + " ".repeat((widths[column] ?? 0) - width))
      .join("  ")
      .trimEnd(),
  );
}

let graphemes: Intl.Segmenter | undefined;

function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  graphemes ??= new Intl.Segmenter();
  return [...graphemes.segment(text)].reduce(
    (sum, { segment }) => sum + (WIDE.test(segment) ? 2 : 1),
    0,
  );
}

/** To the minute, in UTC. */
export function timeOf(timestamp: Timestamp | undefined): string {
  return timestamp ? `${timestampDate(timestamp).toISOString().slice(0, 16)}Z` : "";
}

export function nameOf(schema: DescEnum, value: number): string {
  return value === 0 ? "" : (schema.value[value]?.localName.toLowerCase() ?? String(value));
}
