import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";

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

export type Pages = (path: string, acceptsGzip: boolean) => Promise<Document | undefined>;

/**
 * Reads the built pages into memory once. A request's path is only looked up among their names, and is never used to
 * read the disk.
 */
export async function loadPages(): Promise<Pages> {
  const assets = (await readdir(new URL("assets", FOLDER))).map((name) => `assets/${name}`);
  const files = new Map<string, { plain: Buffer; packed?: Promise<Buffer> }>();
  for (const name of ["index.html", ...assets])
    files.set(name, { plain: await readFile(new URL(name, FOLDER)) });

  return async (path, acceptsGzip) => {
    const name = PAGE_PATH.test(path) ? "index.html" : path.slice(1);
    const file = files.get(name);
    if (file === undefined) return undefined;
    if (acceptsGzip) file.packed ??= promisify(gzip)(file.plain);
    const packed = acceptsGzip ? await file.packed : undefined;
    const headers = {
      ...PROTECTIONS,
      "content-type": TYPES[extname(name)] ?? "application/octet-stream",
      // An asset's file name contains a hash of its content, so assets can be cached for ever.
      "cache-control": name === "index.html" ? "no-store" : "public, max-age=31536000, immutable",
      vary: "origin, accept-encoding",
      ...(packed && { "content-encoding": "gzip" }),
    };
    return { headers, body: packed ?? file.plain };
  };
}
