const RIGHT_TO_LEFT =
  /[\p{sc=Arabic}\p{sc=Hebrew}\p{sc=Syriac}\p{sc=Thaana}\p{sc=Nko}\p{sc=Adlam}\p{sc=Mandaic}\u0640]/u;

const BRACKETS = "()[]{}<>«»";

type Kind = "left" | "right" | "digit" | "neutral";

function kindOf(letter: string): Kind {
  if (/^\p{Nd}/u.test(letter)) return "digit";
  if (!/^\p{L}/u.test(letter)) return "neutral";
  return RIGHT_TO_LEFT.test(letter) ? "right" : "left";
}

export function startsFromRight(text: string): boolean {
  return kindOf(/\p{L}/u.exec(text)?.[0] ?? "") === "right";
}

/** Unicode's embedding levels, as far as names need them. An odd level reads from the right. */
function levelsOf(kinds: readonly Kind[], base: Kind): number[] {
  const sides: Kind[] = [];
  for (const kind of kinds)
    sides.push(kind === "digit" ? (sides.findLast((side) => side !== "neutral") ?? base) : kind);
  return kinds.map((kind, at) => {
    const before = sides.slice(0, at + 1).findLast((side) => side !== "neutral") ?? base;
    const after = sides.slice(at).find((side) => side !== "neutral") ?? base;
    if ((before === after ? before : base) === "right") return kind === "digit" ? 2 : 1;
    return base === "right" ? 2 : 0;
  });
}

/**
 * Cuts a line of graphemes into pieces, in the order in which they stand from the left. A word that
 * reads from the right stays one piece, since the font's shaper joins and reverses its letters.
 */
export function fromTheLeft(letters: readonly string[], fromRight: boolean): Piece[] {
  if (!fromRight && !letters.some((letter) => RIGHT_TO_LEFT.test(letter)))
    return [{ letters: [...letters], reversed: false }];
  const kinds = letters.map(kindOf);
  const levels = levelsOf(kinds, fromRight ? "right" : "left");
  const pieces: (Piece & { level: number })[] = [];
  for (const [at, letter] of letters.entries()) {
    const [kind, level = 0] = [kinds[at], levels[at]];
    const bracket = level === 1 ? BRACKETS.indexOf(letter) : -1;
    if (kind === kinds[at - 1] && (kind === "left" || kind === "right"))
      pieces.at(-1)?.letters.push(letter);
    else {
      const shown = bracket < 0 ? letter : BRACKETS.charAt(bracket ^ 1);
      pieces.push({ letters: [shown], level, reversed: level === 1 });
    }
  }
  for (const least of [2, 1]) {
    for (let start = 0; start < pieces.length; start += 1) {
      let end = start;
      while ((pieces[end]?.level ?? 0) >= least) end += 1;
      pieces.splice(start, end - start, ...pieces.slice(start, end).reverse());
      start = end;
    }
  }
  return pieces;
}

export interface Piece {
  readonly letters: string[];
  readonly reversed: boolean;
}
