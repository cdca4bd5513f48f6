import type { DescEnum } from "@bufbuild/protobuf";
import { Option } from "commander";

/** A flag whose choices are an enum's names in lower case. */
export function enumOption(flags: string, description: string, schema: DescEnum): Option {
  const names = schema.values.slice(1).map(({ localName }) => localName.toLowerCase());
  return new Option(flags, description).choices(names);
}

/** Unspecified, if the flag was not given. */
export function enumValue<Value extends number>(
  values: Readonly<Record<string, Value>>,
  name = "",
): Value | undefined {
  return values[name.toUpperCase()];
}

export const yesNoOption = (flag: string, description: string): Option =>
  new Option(`${flag} <answer>`, description).choices(["yes", "no"]);

export const isYes = (answer: string | undefined): boolean | undefined =>
  answer === undefined ? undefined : answer === "yes";
