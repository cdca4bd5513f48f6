import type { DescEnum } from "@bufbuild/protobuf";
import { say } from "../product.ts";

/** A name from the API as a label: `account_admin` becomes "Account admin". */
export function inWords(name: string): string {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replace(/[_.]/g, " ")
    .toLowerCase()
    .replace(/\b(?:api|pin)\b/, (short) => short.toUpperCase());
  return say(words.charAt(0).toUpperCase() + words.slice(1));
}

export const labelOf = (schema: DescEnum, value: number): string =>
  inWords(schema.value[value]?.localName ?? "unknown");

export const optionsOf = (schema: DescEnum): [number, string][] =>
  schema.values.slice(1).map(({ number, localName }) => [number, inWords(localName)]);

export const counted = (count: number, thing: string): string =>
  `${count.toLocaleString()} ${thing}${count === 1 ? "" : "s"}`;

export const namesIn = (named: readonly { name: string }[]): string =>
  named.map(({ name }) => name).join(", ");

export function yearName(level: number | undefined): string {
  if (level === undefined) return "";
  return level === 0 ? "Before Year 1" : `Year ${level}`;
}
