import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import type { Font } from "fontkit";

const BUILT_IN = { plain: "DejaVuSans", bold: "DejaVuSans-Bold", typed: "DejaVuSansMono-Bold" };

/** The `typed` style is for text that a child must type in, where 1, l and I, or 0 and O, must look different. */
export type Style = keyof typeof BUILT_IN;

/** For each style, the fonts to try in order. */
export type Fonts = Readonly<Record<Style, readonly [Font, ...Font[]]>>;

/** Opens a font file. If the file is a collection, returns its first font. */
async function openFont(file: string): Promise<Font> {
  const { create } = await import("fontkit");
  const opened = create(await readFile(file));
  const font = "fonts" in opened ? opened.fonts[0] : opened;
  if (font === undefined || !("glyf" in font || "CFF " in font))
    throw new Error("It has no outlines");
  return font;
}

async function openCardFont(file: string): Promise<Font> {
  try {
    const font = await openFont(file);
    // fontkit parses lazily. Without this trial use, a damaged file would fail only when a card is printed.
    const subset = font.createSubset();
    for (const glyph of font.layout(String.fromCodePoint(font.characterSet.at(-1) ?? 0)).glyphs)
      subset.includeGlyph(glyph);
    subset.encode();
    return font;
  } catch (cause) {
    const why = cause instanceof Error ? cause.message : String(cause);
    throw new Error(`--card-fonts: ${file} is not a readable TTF, OTF or TTC font. ${why}.`, {
      cause,
    });
  }
}

/** Checks the font files, and throws an error that names the first one that cannot be used for cards. */
export async function checkCardFonts(files: readonly string[]): Promise<void> {
  for (const file of files) await openCardFont(file);
}

/**
 * Loads the fonts for a single PDF. They must not be reused, because a font object caches the text behind each glyph,
 * and embedding the font changes that cache.
 */
export async function loadFonts(files: readonly string[]): Promise<Fonts> {
  const { resolve } = createRequire(import.meta.url);
  const builtIn = (style: Style): Promise<Font> =>
    openFont(resolve(`dejavu-fonts-ttf/ttf/${BUILT_IN[style]}.ttf`));
  const [plain, bold, typed, ...more] = await Promise.all([
    builtIn("plain"),
    builtIn("bold"),
    builtIn("typed"),
    ...files.map(openFont),
  ]);
  return {
    plain: [plain, ...more],
    bold: [bold, plain, ...more],
    typed: [typed, bold, plain, ...more],
  };
}

/** Whether the font draws something for each character that should be seen. */
export function canPrint(font: Font, text: string): boolean {
  return [...text].every((character) => {
    if (/\p{Default_Ignorable_Code_Point}/u.test(character)) return true;
    const point = character.codePointAt(0) ?? 0;
    if (!font.hasGlyphForCodePoint(point)) return false;
    return character === " " || font.glyphForCodePoint(point).path.commands.length > 0;
  });
}
