import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import jsQR from "jsqr";
import { getDocument } from "pdfjs-dist/legacy/build/pdf.mjs";
import { afterAll, expect, test } from "vitest";
import { usePostern } from "../../../support/postern.ts";
import { newSchool } from "../../../support/school.ts";

/** It has script capitals, which the built-in fonts lack. */
const MATH_FONT = createRequire(import.meta.url).resolve(
  "dejavu-fonts-ttf/ttf/DejaVuMathTeXGyre.ttf",
);

/** A collection of one font, as fonts for Chinese and Japanese come. */
function collectionOf(font) {
  const header = Buffer.from("ttcf\0\x01\0\0\0\0\0\x01\0\0\0\x10", "latin1");
  for (let table = 0; table < font.readUInt16BE(4); table += 1) {
    const offset = 20 + 16 * table;
    font.writeUInt32BE(font.readUInt32BE(offset) + header.length, offset);
  }
  return Buffer.concat([header, font]);
}

const folder = await mkdtemp(join(tmpdir(), "postern-"));
afterAll(() => rm(folder, { recursive: true }));
await writeFile(join(folder, "math.ttc"), collectionOf(await readFile(MATH_FONT)));

const postern = await usePostern({ cardFonts: [join(folder, "math.ttc")] });
const { blue } = await newSchool(postern, "oak");

async function print(names, more = {}) {
  const pupils = [];
  for (const name of names) pupils.push(await blue.newPupil(name));
  const pupilIds = pupils.map(({ pupilId }) => pupilId);
  const { pdf, warnings } = await blue.printLoginCards({ pupils: { pupilIds }, ...more });
  const document = await getDocument({ data: new Uint8Array(pdf) }).promise;
  const page = await document.getPage(1);
  const items = (await page.getTextContent()).items.filter(({ str }) => str.trim() !== "");
  return {
    cards: pupils.map(({ card }) => card),
    warnings,
    document,
    page,
    items,
    texts: items.map(({ str }) => str),
  };
}

test("a card has the pupil's details, and a QR code that fills in the school and the username", async () => {
  const { cards, texts, document, page } = await print(["Zoë Hart"]);
  const [{ username, pin }] = cards;
  const { publicUrl } = postern.server.platform.settings;
  const { name: school } = (await blue.getOrg({})).org;
  expect(texts).toEqual([
    ...["Zoë Hart", school, "Username", username, "PIN", pin, "School code", "oak"],
    `Scan the square, or go to ${new URL(publicUrl).host}/pupil`,
  ]);
  const viewport = page.getViewport({ scale: 2 });
  const { canvas, context } = document.canvasFactory.create(640, 520);
  await page.render({ canvas, viewport }).promise;
  expect(jsQR(context.getImageData(0, 0, 640, 520).data, 640, 520).data).toBe(
    `${publicUrl}/pupil#school=oak&username=${username}`,
  );
});

test("accented, Greek, Cyrillic and right-to-left names read back as they are written", async () => {
  const names = [
    "Nguyễn Thị Phượng",
    "Łucja Őri",
    "Αλέξης Παππάς",
    "Ґанна Иванова",
    "שרה כהן",
    "محمد عبد الرحمن",
  ];
  const { texts, warnings } = await print(names);
  expect(texts).toEqual(expect.arrayContaining(names));
  expect(warnings).toEqual([]);
});

test("a character comes from a configured font, or else is marked and warned of", async () => {
  const { texts, warnings } = await print(["Al 𝒜", "Li 明"]);
  expect(texts).toEqual(expect.arrayContaining([expect.stringContaining("𝒜"), "Li \ufffd"]));
  expect(warnings).toEqual([expect.stringMatching(/^The card of Li 明 .* --card-fonts\.$/)]);
});

test("the longest names stay whole and inside their card", async () => {
  for (const name of ["W".repeat(200), "Wolfeschlegel-Bergerdorff ".repeat(7).trim()]) {
    const { items, texts } = await print([name], { letterPaper: true });
    expect(texts.join("").replaceAll(" ", "")).toContain(name.replaceAll(" ", ""));
    // The first card is left of the middle of a Letter page, and in its top quarter.
    expect(Math.max(...items.map(({ transform, width }) => transform[4] + width))).toBeLessThan(
      306,
    );
    expect(Math.max(...items.map(({ transform, height }) => transform[5] + height))).toBeLessThan(
      760,
    );
  }
});

test("the ninth card starts a second page", async () => {
  const { document, texts } = await print([..."ABCDEFGHI"]);
  expect([document.numPages, texts.filter((text) => text === "PIN").length]).toEqual([2, 8]);
});

test("the server does not start with a file that is no font", async () => {
  await expect(postern.startReplica({ cardFonts: [import.meta.filename] })).rejects.toThrow(
    /^--card-fonts: .*cards\.test\.ts is not a readable TTF, OTF or TTC font/,
  );
});
