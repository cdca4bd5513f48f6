import { unguardCell } from "../../platform/csv.ts";
import { isEmail, normaliseLogin } from "../../platform/login.ts";
import { tidyName } from "../../school/pupils/edit-pupils.ts";
import { SAVE_AS_UTF8, UnreadableFile } from "../files/decode-text.ts";
import { quoted } from "../files/quote.ts";

/**
 * The limits on the name and the year level match those of AddPupil. A cell has room for all of a pupil's guardians.
 */
const MAX_NAME_LENGTH = 200;
const MAX_YEAR_LEVEL = 13;
const MAX_ID_LENGTH = 100;
const MAX_CELL_LENGTH = 4000;

/**
 * Invisible characters that come with pasted text. The zero-width joiner and non-joiner are not listed, because some
 * scripts need them for spelling.
 */
const INVISIBLE = /[\u00ad\u200b\u2060\ufeff\p{Bidi_Control}]/gu;
const FORMULA_ERROR = /^#(N\/A|NAME\?|[A-Z/0]+!)$/;
const NOTHING = /^(|[-–—?]+|n\/?a|none|null|unknown|tb[acd])$/i;

export function textOf(cell: string): string {
  if (cell.length > MAX_CELL_LENGTH)
    throw new UnreadableFile(`A cell has more than ${MAX_CELL_LENGTH} characters.`);
  return unguardCell(tidyName(cell.toWellFormed().replace(INVISIBLE, "")));
}

export function checkCell(cell: string): void {
  if (FORMULA_ERROR.test(cell))
    throw new UnreadableFile(`A formula here has no value (${cell}). Type the value in its place.`);
  if (/[^\P{Cc}\s]/u.test(cell))
    throw new UnreadableFile(`${quoted(cell)} holds a control character. Type it again.`);
}

/** Turns "Chen, Mei" into "Mei Chen", and leaves "Sam Lee, Jr." as it is. */
export function givenNameFirst(name: string): string {
  const suffix = /, ?(?:[js]n?r|ii|iii|iv)\.?$/i.exec(name)?.[0] ?? "";
  const parts = /^(\p{L}[^,]*), ?(\p{L}[^,]*)$/u.exec(name.slice(0, name.length - suffix.length));
  return parts ? `${parts[2]?.trim()} ${parts[1]?.trim()}${suffix}` : name;
}

/** Returns a key that is equal for spellings that differ only in case, apostrophes, dashes or "Last, First" order. */
export function nameKey(name: string): string {
  return givenNameFirst(tidyName(name.replace(INVISIBLE, "")))
    .toLowerCase()
    .replace(/[‘’ʼ`´]/g, "'")
    .replace(/\p{Pd}/gu, "-");
}

const LOST_LETTERS = /\ufffd|\?\p{L}|\?\?|\p{L}\?(?: |$)|[ÃÅÄ][\u00a1-\u00bf‰‡–˜œ‘™]|â€/u;

/** What Cyrillic, Greek, Asian, Central European, DOS and Mac text looks like in Windows-1252. */
const OTHER_CODE_PAGE =
  /[À-ÿ]{4}|^[À-ÿ ]{3,}$|[¡-©«¬®-³µ¶¸¹»-¿×÷‚ƒ„…†‡ˆ‰‹›•˜™€]|\p{Ll}[ŽŠŒŸ]|\p{L}[–—]\p{Ll}/u;

export function checkName(name: string, encoding: string | undefined): void {
  if (LOST_LETTERS.test(name) && !/^[-=+@]/.test(name))
    throw new UnreadableFile(
      `Letters of ${quoted(name)} were lost when the file was saved. Type the name again. ${SAVE_AS_UTF8}`,
    );
  if (encoding === "windows-1252" && OTHER_CODE_PAGE.test(name))
    throw new UnreadableFile(
      `The name reads as ${quoted(name)}, so the file's encoding is not UTF-8, UTF-16 or Windows-1252. ${SAVE_AS_UTF8}`,
    );
  if (!/^[-=+@]/.test(name) && (!/\p{L}/u.test(name) || /\S@\S|[,;|] ?\d/.test(name)))
    throw new UnreadableFile(`${quoted(name)} is not a name. Check the row against the headings.`);
}

export function checkNameLength(name: string): void {
  if ([...name].length > MAX_NAME_LENGTH)
    throw new UnreadableFile(`The name has more than ${MAX_NAME_LENGTH} characters.`);
}

const YEARS_IN_WORDS = [
  "r|rec|reception|k|kg|kn|kinder|kindergarten|kindy|prep|foundation|zero",
  "one|first",
  "two|second",
  "three|third",
  "four|fourth",
  "five|fifth",
  "six|sixth",
  "seven|seventh",
  "eight|eighth",
  "nine|ninth",
  "ten|tenth",
  "eleven|eleventh",
  "twelve|twelfth",
  "thirteen|thirteenth",
].map((words) => words.split("|"));

export function yearOf(text: string): number | undefined {
  if (NOTHING.test(text)) return undefined;
  const bare = text
    .normalize("NFKC")
    .toLowerCase()
    .replace(
      /^(?:'|(?:year|grade|yr|gr|[yg])(?: level| group)?[-.:]? ?)|[ -]?(?:grade|year)$/g,
      "",
    );
  const digits = /^(\d+)(?:(?:[.,]0*)?(?:e\+00)?|st|nd|rd|th)$/.exec(bare)?.[1];
  const year = digits ? Number(digits) : YEARS_IN_WORDS.findIndex((words) => words.includes(bare));
  if (year < 0 || year > MAX_YEAR_LEVEL)
    throw new UnreadableFile(
      `${quoted(text)} is not a year level. Write one from 0 (Reception or K) to ${MAX_YEAR_LEVEL}, or leave it empty.`,
    );
  return year;
}

/** Reads the email addresses in a cell. Each may have the form `Name <address>`, as copied from a mail program. */
export function addressesOf(text: string): string[] {
  if (NOTHING.test(text)) return [];
  const bare = text.replace(/(^|[;,])[^<>@;]*<([^<>]*)>/g, "$1$2 ").replace(/mailto:/gi, "");
  const parts = bare.split(/[;, ]+/).filter((part) => !/^(|and|or|&|\/|\|)$/.test(part));
  if (!parts.every((part) => isEmail(part) && !part.endsWith(".")))
    throw new UnreadableFile(`${quoted(text)} is not an email address.`);
  return parts.map(normaliseLogin);
}

export function idOf(text: string): string {
  if (NOTHING.test(text)) return "";
  if (/^\d([.,]\d+)?E\+\d+$/i.test(text))
    throw new UnreadableFile(
      `A spreadsheet has rounded the id to ${quoted(text)}. Format the column as text, and enter the ids again.`,
    );
  if (text.length > MAX_ID_LENGTH)
    throw new UnreadableFile(`The id has more than ${MAX_ID_LENGTH} characters.`);
  // Unwraps ="007" and '007, which keep leading zeros in a spreadsheet, and drops the ".0" that some programs add.
  return text.replace(/^="(.*)"$|^'(\d+)$|^(\d+)\.0$/, "$1$2$3");
}
