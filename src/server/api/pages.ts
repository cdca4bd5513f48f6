import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, gzip } from "node:zlib";

/** This path resolves to the same folder whether the server runs from src or from dist. */
const FOLDER = new URL("../../../dist/web/", import.meta.url);

/** All these paths get the same HTML document, whose script chooses the page to show. */
const PAGE_PATH =
  /^\/(?:|sign-in|sign-out|sign-up|choose-tenant|verify|forgot|reset|confirm-email|invitation|change-password|step-up|pupil|single-sign-on|authorize\/[\w-]+|restore|finish-restore|parental-consent|guardian-invitation|(?:account|console)(?:\/[\w/-]*)?)$/;

const TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};

const PROTECTIONS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  "cross-origin-opener-policy": "same-origin",
  // With no-referrer, browsers would send "null" as the origin of the pages' own calls.
  "referrer-policy": "same-origin",
};

interface Document {
  readonly headers: Record<string, string>;
  readonly body: Buffer;
}

/** The compressions that are offered, the best first. */
const COMPRESSORS = new Map<string, (plain: Buffer) => Promise<Buffer>>([
  ["br", promisify(brotliCompress)],
  ["gzip", (plain) => promisify(gzip)(plain, { level: 9 })],
]);

/** The codings that an Accept-Encoding header names, without those that it refuses with `q=0`. */
const acceptedCodings = (header: string): string[] =>
  header
    .toLowerCase()
    .split(",")
    .filter((entry) => !/;\s*q=0(?:\.0*)?\s*$/.test(entry))
    .map((entry) => entry.replace(/;.*/, "").trim());

export type Pages = (path: string, acceptEncoding: string) => Promise<Document | undefined>;

/**
 * Reads the built pages into memory once. A request's path is only looked up among their names, and is never used to
 * read the disk.
 */
export async function loadPages(): Promise<Pages> {
  const assets = (await readdir(new URL("assets", FOLDER))).map((name) => `assets/${name}`);
  const files = new Map<string, { plain: Buffer; packed: Map<string, Promise<Buffer>> }>();
  for (const name of ["index.html", ...assets])
    files.set(name, { plain: await readFile(new URL(name, FOLDER)), packed: new Map() });

  return async (path, acceptEncoding) => {
    const name = PAGE_PATH.test(path) ? "index.html" : path.slice(1);
    const file = files.get(name);
    if (file === undefined) return undefined;
    const accepted = acceptedCodings(acceptEncoding);
    const [coding = "", compress] =
      [...COMPRESSORS].find(([name]) => accepted.includes(name)) ?? [];
    if (compress && !file.packed.has(coding)) file.packed.set(coding, compress(file.plain));
    const packed = await file.packed.get(coding);
    const headers = {
      ...PROTECTIONS,
      "content-type": TYPES[extname(name)] ?? "application/octet-stream",
      // An asset's file name contains a hash of its content, so assets can be cached for ever.
      "cache-control": name === "index.html" ? "no-store" : "public, max-age=31536000, immutable",
      vary: "origin, accept-encoding",
      ...(packed && { "content-encoding": coding }),
    };
    return { headers, body: packed ?? file.plain };
  };
}
