import { Unreadable } from "../files/package.ts";
import { quoted } from "../files/quote.ts";
import { parseOptionalHash } from "./hash-layouts.ts";
import { readJson } from "./read-json.ts";
import {
  type Fields,
  fieldsOf,
  flagOf,
  fullName,
  passwordOf,
  type Reader,
  textOf,
} from "./source-user.ts";

/** The second-factor models of django-otp, django-two-factor-auth and allauth. */
const SECOND_FACTOR =
  /^(?:otp_\w+\.\w*device|(?:two_factor|phonenumber)\w*\.\w*device|mfa\.authenticator)$/;

/**
 * Recognises a user record by `password` and `last_login`, which every user model has. The copies that
 * django-simple-history keeps have them too, and are excluded by their `history_date`.
 */
function isUser(model: string, fields: Fields): boolean {
  return (
    "password" in fields &&
    ("last_login" in fields || model.endsWith("user")) &&
    !("history_date" in fields)
  );
}

export const readDjango: Reader = async (files, { add, warn }) => {
  let userModel: string | undefined;
  for (const file of files) {
    let factors = 0;
    await readJson(file, {
      paths: ["", "[]"],
      onRecord(record, where): void {
        const [model, fields] = [textOf(record.model).toLowerCase(), fieldsOf(record.fields)];
        if (SECOND_FACTOR.test(model)) factors += 1;
        if (!isUser(model, fields)) return;
        userModel ??= model;
        if (model !== userModel)
          throw new Unreadable(
            file.name,
            where.row,
            `Both ${quoted(userModel)} and ${quoted(model)} look like the user model. Give dumpdata the name of one.`,
          );
        add({
          ...where,
          id: textOf(record.pk),
          username: textOf(fields.username),
          email: textOf(fields.email),
          name:
            fullName(fields.first_name, fields.last_name) ||
            textOf(fields.full_name ?? fields.name),
          enabled: flagOf(fields.is_active, true),
          password: passwordOf(() => parseOptionalHash(textOf(fields.password))),
        });
      },
    });
    if (factors > 0)
      warn(
        { file: file.name, row: 0 },
        `Second factors are not imported (${factors}). Their users must set them up again.`,
      );
  }
};
