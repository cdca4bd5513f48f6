import bidiModule from "bidi-js";

// The package is CommonJS, and its types describe it as an ES module.
const bidi = (bidiModule as unknown as typeof bidiModule.default)();

/** Graphemes that the font's shaper lays out together, in reading order. */
export interface Piece {
  readonly letters: string[];
  readonly reversed: boolean;
}

/** bidi-js works on UTF-16 code units, so each grapheme is represented by one code unit of the same direction. */
function unitFor(letter: string): string {
  if ((letter.codePointAt(0) ?? 0) <= 0xffff) return letter.charAt(0);
  const type = bidi.getBidiCharTypeName(letter);
  return type === "L" ? "a" : type === "R" || type === "AL" ? "\u05d0" : "*";
}

export function startsFromRight(text: string): boolean {
  return bidi.getEmbeddingLevels([...text].map(unitFor).join("")).paragraphs[0]?.level === 1;
}

/**
 * Splits a line of graphemes into pieces, in visual order from left to right. A right-to-left word stays in one piece,
 * because the font's shaper joins and reverses its letters.
 */
export function inVisualOrder(letters: readonly string[], fromRight: boolean): Piece[] {
  const units = letters.map(unitFor).join("");
  const embedding = bidi.getEmbeddingLevels(units, fromRight ? "rtl" : "ltr");
  const { levels } = embedding;
  if (levels.every((level) => level === 0)) return [{ letters: [...letters], reversed: false }];
  const isLetter = (at: number): boolean => /^\p{L}/u.test(letters[at] ?? "");
  const pieces: Piece[] = [];
  let previous = -1;
  for (const at of bidi.getReorderedIndices(units, embedding)) {
    const reversed = (levels[at] ?? 0) % 2 === 1;
    const letter = letters[at] ?? "";
    if (isLetter(at) && isLetter(previous) && levels[at] === levels[previous])
      pieces.at(-1)?.letters[reversed ? "unshift" : "push"](letter);
    else
      pieces.push({
        letters: [(reversed && bidi.getMirroredCharacter(letter)) || letter],
        reversed,
      });
    previous = at;
  }
  return pieces;
}
