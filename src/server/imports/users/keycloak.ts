import { type ImportedHash, UnusableHash } from "../../identity/passwords/imported-hashes.ts";
import type { Where } from "../engine/roster.ts";
import { Unreadable } from "../files/package.ts";
import { bytesOf, parseHash, unsupported } from "./hash-layouts.ts";
import { readJson } from "./read-json.ts";
import {
  type Fields,
  fieldsOf,
  flagOf,
  fullName,
  listOf,
  passwordOf,
  type Reader,
  type SourceUser,
  textOf,
} from "./source-user.ts";

const SECOND_FACTOR = /^(?:[th]?otp|webauthn|recovery)/;
const ARGON2_VERSIONS: Readonly<Record<string, number>> = { "1.0": 0x10, "1.3": 0x13 };

/** Parses a field in which Keycloak stores JSON as a string. */
function embedded(value: unknown): Fields {
  try {
    return fieldsOf(typeof value === "string" ? JSON.parse(value) : value);
  } catch {
    throw new UnusableHash("Its secretData or credentialData is not JSON.");
  }
}

function hashOf(credential: Fields): ImportedHash {
  if (!credential.secretData && !credential.hashedSaltedValue)
    throw new UnusableHash("The credential has no hash. A password in plain text is not imported.");
  const secret = credential.secretData
    ? embedded(credential.secretData)
    : { value: credential.hashedSaltedValue, salt: credential.salt };
  const data = credential.secretData ? embedded(credential.credentialData) : credential;
  const [algorithm, iterations] = [
    textOf(data.algorithm),
    Number(textOrNumber(data.hashIterations)),
  ];
  // Keycloak gets bcrypt from an extension, which stores the standard bcrypt string.
  if (algorithm === "bcrypt") return parseHash(textOf(secret.value));
  const pbkdf2 = /^pbkdf2(?:-(\w+))?$/.exec(algorithm);
  if (!pbkdf2 && algorithm !== "argon2") throw unsupported(algorithm);

  const salted = {
    salt: bytesOf(textOf(secret.salt), "base64"),
    key: bytesOf(textOf(secret.value), "base64"),
  };
  if (pbkdf2) return { kind: "pbkdf2", digest: pbkdf2[1] ?? "sha1", iterations, ...salted };
  const parameter = (name: string): string =>
    textOf(listOf(fieldsOf(data.additionalParameters)[name])[0]);
  return {
    kind: "argon2",
    type: parameter("type"),
    version: ARGON2_VERSIONS[parameter("version")] ?? 0,
    m: Number(parameter("memory")),
    t: iterations,
    p: Number(parameter("parallelism")),
    ...salted,
    key: bytesOf(salted.key, "base64", Number(parameter("hashLength")) || undefined),
  };
}

const textOrNumber = (value: unknown): string | number =>
  typeof value === "number" ? value : textOf(value);

const typeOf = ({ type }: Fields): string => textOf(type).toLowerCase();

function userOf(record: Fields, where: Where): SourceUser {
  const credentials = listOf(record.credentials).map(fieldsOf);
  const password = credentials.find((each) => typeOf(each) === "password");
  return {
    ...where,
    id: textOf(record.id),
    username: textOf(record.username),
    email: textOf(record.email),
    name: fullName(record.firstName, record.lastName),
    // A user is disabled unless the file says otherwise, which is Keycloak's own default.
    enabled: flagOf(record.enabled, false),
    password: passwordOf(() => password && hashOf(password)),
    mustChangePassword:
      password?.temporary === true || listOf(record.requiredActions).includes("UPDATE_PASSWORD"),
    secondFactor:
      record.totp === true || credentials.some((each) => SECOND_FACTOR.test(typeOf(each))),
  };
}

export const readKeycloak: Reader = async (files, { add, warn }) => {
  const realms = new Set<string>();
  for (const file of files) {
    await readJson(file, {
      paths: [".users[]", "[].users[]"],
      onRecord(record, where): void {
        if (record.serviceAccountClientId)
          warn(where, "This is a service account, and is left out.");
        else add(userOf(record, where));
      },
      onText(path, text): void {
        if ((path === ".realm" || path === "[].realm") && realms.add(text).size > 1)
          throw new Unreadable(
            file.name,
            0,
            "There is more than one realm. Export one, with Keycloak's --realm.",
          );
      },
    });
  }
};
