import { buffer } from "node:stream/consumers";
import { setImmediate as letOthersRun } from "node:timers/promises";
import { encode } from "uqr";
import { loadFonts } from "./fonts.ts";
import { type Box, MISSING, typesetter, type Write } from "./typesetter.ts";

export interface LoginCard {
  readonly name: string;
  readonly username: string;
  readonly pin: string;
  readonly school: string;
  /** The tenant's slug, which the pupil types if the QR code cannot be scanned. */
  readonly tenant: string;
  readonly url: string;
}

const COLUMNS = 2;
const ROWS = 4;

/** Lengths are in points. Cards are the same size on A4 and Letter paper, and leave a margin for any printer. */
const CARD = { width: 264, height: 182 };
const PADDING = 14;
const QR_SIDE = 100;

const INK = "#111111";
const FAINT_INK = "#555555";
const BANNER = "#e6f0fb";

export async function renderLoginCards(
  cards: readonly LoginCard[],
  options: { readonly fontFiles: readonly string[]; readonly letterPaper: boolean },
): Promise<{ pdf: Uint8Array; warnings: string[] }> {
  const { default: Document } = await import("pdfkit");
  const document = new Document({
    size: options.letterPaper ? "LETTER" : "A4",
    margin: 0,
    info: { Title: "Login cards", Creator: "Postern" },
  });
  const write = typesetter(document, await loadFonts(options.fontFiles));
  const pdf = buffer(document);
  const left = (document.page.width - COLUMNS * CARD.width) / 2;
  const top = (document.page.height - ROWS * CARD.height) / 2;
  const warnings = new Set<string>();
  for (const [at, card] of cards.entries()) {
    const place = at % (COLUMNS * ROWS);
    if (place === 0 && at > 0) document.addPage();
    const x = left + (place % COLUMNS) * CARD.width;
    const y = top + Math.floor(place / COLUMNS) * CARD.height;
    document.save().translate(x, y);
    for (const what of drawCard(document, write, card))
      warnings.add(
        `${what} has characters that no font here can print, shown as ${MISSING}. Whoever runs the server can add a font with --card-fonts.`,
      );
    document.restore();
    await letOthersRun();
  }
  document.end();
  return { pdf: await pdf, warnings: [...warnings] };
}

/** Draws one card. Returns a description of each text that had characters which no font could print. */
function drawCard(document: PDFKit.PDFDocument, write: Write, card: LoginCard): string[] {
  const inner = CARD.width - 2 * PADDING;
  const across = (y: number, height: number): Box => ({ x: PADDING, y, width: inner, height });
  const beside = (y: number, height: number): Box => ({
    ...across(y, height),
    width: inner - QR_SIDE,
  });
  const label = (text: string, y: number): void => {
    document.fillColor(FAINT_INK);
    write(text, "plain", 8, beside(y, 10));
    document.fillColor(INK);
  };

  document.rect(0, 0, CARD.width, CARD.height).lineWidth(0.5).dash(4, { space: 3 }).stroke("#999");
  document.roundedRect(7, 7, CARD.width - 14, 52, 8).fill(BANNER);
  document.fillColor(INK);
  const name = write(card.name, "bold", 18, across(10, 32));
  const school = write(card.school, "plain", 9, across(42, 14));
  label("Username", 63);
  const username = write(card.username, "typed", 16, beside(73, 21));
  label("PIN", 96);
  write(card.pin, "typed", 22, beside(105, 28));
  label("School code", 134);
  write(card.tenant, "typed", 11, beside(144, 16));
  const { host, pathname } = new URL(card.url);
  write(`Scan the square, or go to ${host}${pathname}`, "plain", 8, across(163, 14));
  drawQrCode(document, card.url, CARD.width - QR_SIDE - 7, 61);
  return [
    ...(name && username ? [] : [`The card of ${card.name}`]),
    ...(school ? [] : [`The school's name, ${card.school},`]),
  ];
}

/** Draws the QR code as a single path, so that PDF viewers show no seams between its squares. */
function drawQrCode(document: PDFKit.PDFDocument, url: string, x: number, y: number): void {
  const { data, size } = encode(url, { ecc: "M", border: 4 });
  let path = "";
  for (const [row, modules] of data.entries()) {
    for (let start = modules.indexOf(true); start >= 0; ) {
      const end = modules.indexOf(false, start);
      path += `${start} ${row} ${end - start} 1 re\n`;
      start = modules.indexOf(true, end);
    }
  }
  document.save().translate(x, y);
  document.scale(QR_SIDE / size).fillColor("#000");
  document.addContent(path).fill().restore();
}
