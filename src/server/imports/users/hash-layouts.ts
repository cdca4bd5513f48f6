import { type ImportedHash, UnusableHash } from "../../identity/passwords/imported-hashes.ts";

const MAX_HASH_LENGTH = 2048;
const DAMAGED = "It is damaged or cut short.";
const ALPHABETS = { base64: /^[\w+/-]*={0,2}$/, hex: /^(?:[\da-f]{2})*$/i, utf8: /^/ } as const;

/** An error message quotes an algorithm's name only if it is on this list, because other text may be a password. */
const KNOWN_UNSUPPORTED = /^(?:md[45]|sha(?:1|256|512)|hmac|ldap|crypt|unsalted_(?:md5|sha1))$/;

export function unsupported(algorithm: string): UnusableHash {
  const what = KNOWN_UNSUPPORTED.test(algorithm) ? `Its algorithm is ${algorithm}, and` : "It is";
  return new UnusableHash(`${what} not a bcrypt, PBKDF2, scrypt or argon2 hash in a known layout.`);
}

/**
 * Converts encoded text to base64. The text is validated, because Node skips characters that it cannot decode, which
 * would leave a hash that no password matches.
 */
export function bytesOf(text: string, encoding: string, length?: number): string {
  if (encoding !== "base64" && encoding !== "hex" && encoding !== "utf8")
    throw new UnusableHash("Its encoding must be base64, hex or utf8.");
  const bytes = Buffer.from(text, encoding);
  if (!ALPHABETS[encoding].test(text) || (length !== undefined && bytes.length !== length))
    throw new UnusableHash(DAMAGED);
  return bytes.toString("base64");
}

/** Parses `a=1,b=2`, in any order. An unknown parameter is refused, because it could change the hash. */
function parametersOf<Name extends string>(
  text: string,
  defaults: Record<Name, number>,
): Record<Name, number> {
  const given = text
    .split(",")
    .filter(Boolean)
    .map((pair) => pair.split("="));
  if (!given.every(([name = ""]) => Object.hasOwn(defaults, name)))
    throw new UnusableHash("It has a parameter that is not supported.");
  return {
    ...defaults,
    ...Object.fromEntries(given.map(([name, value]) => [name, Number(value)])),
  };
}

/** Decodes the base64 of a PHC string. Passlib writes "." in place of "+". */
const phcBytes = (text: string, length?: number): string =>
  bytesOf(text.replaceAll(".", "+"), "base64", length);

const LAYOUTS: readonly (readonly [RegExp, (...parts: string[]) => ImportedHash])[] = [
  [/^(?:bcrypt\$)?(\$2.*)$/, (text) => ({ kind: "bcrypt", text })],
  [/^bcrypt_sha256\$(.*)$/, (text) => ({ kind: "bcrypt_sha256", text })],
  // The next three layouts are PHC strings. Django prefixes an argon2 string with "argon2".
  [
    /^(?:argon2)?\$argon2(\w+)\$(?:v=(\d+)\$)?([^$]+)\$([^$]+)\$([^$]+)$/,
    (type, version, costs, salt, key) => ({
      kind: "argon2",
      type,
      version: Number(version || 0x10),
      ...parametersOf(costs, { m: 0, t: 0, p: 0 }),
      salt: phcBytes(salt),
      key: phcBytes(key),
    }),
  ],
  [
    /^\$pbkdf2(?:-(\w+))?\$(?:([^$]*)\$)?([^$]+)\$([^$]+)$/,
    (digest, costs, salt, key) => {
      // The default iteration count is Auth0's. Passlib writes the count without "i=".
      const { i, l } = parametersOf(costs.replace(/^(?=\d+$)/, "i="), { i: 100_000, l: 0 });
      return {
        kind: "pbkdf2",
        digest: digest || "sha1",
        iterations: i,
        salt: phcBytes(salt),
        key: phcBytes(key, l || undefined),
      };
    },
  ],
  [
    /^\$scrypt\$([^$]+)\$([^$]+)\$([^$]+)$/,
    (costs, salt, key) => {
      const { ln, r, p } = parametersOf(costs, { ln: 0, r: 0, p: 0 });
      return { kind: "scrypt", N: 2 ** ln, r, p, salt: phcBytes(salt), key: phcBytes(key) };
    },
  ],
  // The next two layouts are Django's, in which the salt is plain text.
  [
    /^pbkdf2_(\w+)\$(\d+)\$([^$]+)\$([^$]+)$/,
    (digest, iterations, salt, key) => ({
      kind: "pbkdf2",
      digest,
      iterations: Number(iterations),
      salt: bytesOf(salt, "utf8"),
      key: bytesOf(key, "base64"),
    }),
  ],
  [
    /^scrypt\$(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([^$]+)$/,
    (N, salt, r, p, key) => ({
      kind: "scrypt",
      N: Number(N),
      r: Number(r),
      p: Number(p),
      salt: bytesOf(salt, "utf8"),
      key: bytesOf(key, "base64"),
    }),
  ],
];

/** Reads a hash that is written as one string. Throws `UnusableHash`. */
export function parseHash(text: string): ImportedHash {
  if (text.length > MAX_HASH_LENGTH)
    throw new UnusableHash(`It is over ${MAX_HASH_LENGTH} characters.`);
  for (const [layout, read] of LAYOUTS) {
    const parts = layout.exec(text)?.slice(1);
    if (parts) return read(...parts.map((part) => part ?? ""));
  }
  if (/^\$?(?:argon2|pbkdf2|scrypt)[\w-]*\$/.test(text)) throw new UnusableHash(DAMAGED);
  throw unsupported(text.includes("$") ? text.slice(0, text.indexOf("$")) : "");
}

/** Like `parseHash`, but returns undefined if the text is empty or starts with "!", Django's mark for no password. */
export function parseOptionalHash(text: string): ImportedHash | undefined {
  return text === "" || text.startsWith("!") ? undefined : parseHash(text);
}
