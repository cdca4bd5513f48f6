import {
  type ImportedHash,
  storedFormOf,
  UnusableHash,
} from "../../identity/passwords/imported-hashes.ts";
import type { Findings } from "../engine/findings.ts";
import type { Where } from "../engine/roster.ts";
import type { PackageFile } from "../files/package.ts";

/** A user as their old system describes them. A text field that the system does not give is "". */
export interface SourceUser extends Where {
  readonly id: string;
  readonly username: string;
  readonly email: string;
  readonly name: string;
  /** Undefined if the file's value cannot be read as true or false. */
  readonly enabled: boolean | undefined;
  /**
   * The hash in the form that Postern stores, or the reason why it is unusable. Both are absent if there is no hash.
   */
  readonly password: { readonly hash?: string; readonly fault?: string };
  readonly mustChangePassword?: boolean;
  readonly secondFactor?: boolean;
  /** The user signed in through another provider, and may have a second account that has a password. */
  readonly social?: boolean;
}

export interface Reading extends Pick<Findings, "warn" | "fail"> {
  readonly users: SourceUser[];
  /** Adds a user to `users`. Throws `Unreadable` when there are too many. */
  add(user: SourceUser): void;
}

/** Reads all the files of one export. Throws `Unreadable`. */
export type Reader = (files: readonly PackageFile[], reading: Reading) => Promise<void>;

export function passwordOf(read: () => ImportedHash | undefined): SourceUser["password"] {
  try {
    const hash = read();
    return hash ? { hash: storedFormOf(hash) } : {};
  } catch (error) {
    if (error instanceof UnusableHash) return { fault: error.message };
    throw error;
  }
}

export type Fields = Readonly<Record<string, unknown>>;

export const fieldsOf = (value: unknown): Fields =>
  typeof value === "object" && value !== null ? (value as Fields) : {};

export const listOf = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : []);

export const textOf = (value: unknown): string => (typeof value === "string" ? value.trim() : "");

export const fullName = (given: unknown, family: unknown): string =>
  `${textOf(given)} ${textOf(family)}`.trim();

/** Reads a yes or a no in any common spelling. Returns `absent` for an empty value, and undefined for anything else. */
export function flagOf(value: unknown, absent: boolean | undefined): boolean | undefined {
  if (typeof value === "boolean") return value;
  if (value === undefined || value === null || value === "") return absent;
  if (/^(?:true|t|yes|y|1)$/i.test(textOf(value))) return true;
  return /^(?:false|f|no|n|0)$/i.test(textOf(value)) ? false : undefined;
}

export const not = (flag: boolean | undefined): boolean | undefined =>
  flag === undefined ? undefined : !flag;

/** Normalises a field name, so that `Given Name`, `given_name` and `givenName` are equal. */
export const plainName = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, "");
