import { type ImportedHash, UnusableHash } from "../../identity/passwords/imported-hashes.ts";
import type { Where } from "../engine/roster.ts";
import { bytesOf, parseHash, parseOptionalHash, unsupported } from "./hash-layouts.ts";
import { readJson } from "./read-json.ts";
import {
  type Fields,
  fieldsOf,
  flagOf,
  fullName,
  listOf,
  not,
  passwordOf,
  plainName,
  type Reader,
  type SourceUser,
  textOf,
} from "./source-user.ts";

function customHashOf(custom: Fields): ImportedHash {
  const [algorithm, hash, salt] = [
    textOf(custom.algorithm),
    fieldsOf(custom.hash),
    fieldsOf(custom.salt),
  ];
  if (!["argon2", "bcrypt", "pbkdf2", "scrypt"].includes(algorithm)) throw unsupported(algorithm);
  if ((fieldsOf(custom.password).encoding ?? "utf8") !== "utf8")
    throw new UnusableHash("It was made from a password in another encoding than UTF-8.");
  if (algorithm !== "scrypt") {
    if (salt.value) throw new UnusableHash("It has a second salt, outside the hash.");
    return parseHash(textOf(hash.value));
  }
  const number = (name: string, absent: number): number => Number(textOf(custom[name]) || absent);
  return {
    kind: "scrypt",
    N: number("cost", 16_384),
    r: number("blockSize", 8),
    p: number("parallelization", 1),
    salt: bytesOf(
      typeof salt.value === "string" ? salt.value : "",
      textOf(salt.encoding) || "utf8",
    ),
    key: bytesOf(textOf(hash.value), textOf(hash.encoding), number("keylen", 0) || undefined),
  };
}

function hashOf({ passwordhash, custompasswordhash }: Fields): ImportedHash | undefined {
  if (!custompasswordhash) return parseOptionalHash(textOf(passwordhash));
  if (passwordhash)
    throw new UnusableHash("There is both a password_hash and a custom_password_hash.");
  return customHashOf(fieldsOf(custompasswordhash));
}

function userOf(record: Fields, where: Where): SourceUser {
  // The export from Auth0's dashboard writes field names as words, such as "Given Name".
  const fields = Object.fromEntries(
    Object.entries(record).map(([name, value]) => [plainName(name), value]),
  );
  const id =
    [fields.userid, fields.altid, fieldsOf(record._id).$oid, fields.id].map(textOf).find(Boolean) ??
    "";
  const email = textOf(fields.email);
  // Auth0 uses the email address as the name of a user who has no name.
  const name = textOf(fields.name) === email ? "" : textOf(fields.name);
  const password = passwordOf(() => hashOf(fields));
  return {
    ...where,
    id: id.replace(/^auth0\|/, ""),
    username: textOf(fields.username),
    email,
    name: name || fullName(fields.givenname, fields.familyname),
    enabled: not(flagOf(fields.blocked, false)),
    password,
    secondFactor: [fields.mfafactors, fields.multifactor].some((list) => listOf(list).length > 0),
    social: id.includes("|") && !id.startsWith("auth0|") && !password.hash,
  };
}

const hasPassword = ({ password }: SourceUser): boolean => Boolean(password.hash ?? password.fault);

/**
 * Merges a user's profile record with the record that holds their password hash. The result has the file and row of
 * the hash, because most faults are found there.
 */
function joined(profile: SourceUser, secret: SourceUser): SourceUser {
  return {
    ...secret,
    username: profile.username || secret.username,
    email: profile.email || secret.email,
    name: profile.name || secret.name,
    enabled: profile.enabled && secret.enabled,
    secondFactor: profile.secondFactor || secret.secondFactor,
  };
}

export const readAuth0: Reader = async (files, { add, users }) => {
  /**
   * A user's profile and password hash can come as two records. This maps the id of each record that is still
   * unpaired to its index in `users`.
   */
  const halves = new Map<string, number>();
  for (const file of files) {
    await readJson(file, {
      paths: ["", "[]"],
      onRecord(record, where): void {
        const user = userOf(record, where);
        const place = halves.get(user.id) ?? -1;
        const other = users[place];
        if (other && hasPassword(other) !== hasPassword(user)) {
          users[place] = hasPassword(user) ? joined(other, user) : joined(user, other);
          halves.delete(user.id);
          return;
        }
        if (user.id !== "") halves.set(user.id, users.length);
        add(user);
      },
    });
  }
};
