import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, gzip } from "node:zlib";
import type { InstallationConfig } from "../../access/product.ts";
import type { Call } from "../platform/call.ts";
import { queryInScope } from "../platform/db/pools.ts";
import { configOf } from "../platform/installation-config.ts";
import { documentFor, mayBePage, pageExists } from "./page-document.ts";

/** This path resolves to the same folder whether the server runs from src or from dist. */
const FOLDER = new URL("../../../dist/web/", import.meta.url);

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

export type Pages = (
  call: Call,
  path: string,
  acceptEncoding: string,
) => Promise<Document | undefined>;

interface File {
  readonly plain: Buffer;
  readonly packed: Map<string, Promise<Buffer>>;
}

/** A logo's path and an asset's file name contain a hash of the content, so both can be cached for ever. */
const FOR_EVER = "public, max-age=31536000, immutable";

async function logoAt(call: Call, path: string): Promise<Document | undefined> {
  const sql =
    "select logo from installation_config where settings #>> '{product,logoPath}' = :path";
  const [row] = await queryInScope<{ logo: string }>(call, { tenantId: null }, sql, { path });
  const [, type, content] = /^data:(.+?);base64,(.*)$/.exec(row?.logo ?? "") ?? [];
  if (!type || !content) return undefined;
  return {
    headers: { ...PROTECTIONS, "content-type": type, "cache-control": FOR_EVER },
    body: Buffer.from(content, "base64"),
  };
}

/**
 * Reads the built pages into memory once. A request's path is only looked up among their names, and is never used to
 * read the disk.
 */
export async function loadPages(): Promise<Pages> {
  const assets = (await readdir(new URL("assets", FOLDER))).map((name) => `assets/${name}`);
  const files = new Map<string, File>();
  for (const name of assets)
    files.set(name, { plain: await readFile(new URL(name, FOLDER)), packed: new Map() });

  const html = await readFile(new URL("index.html", FOLDER), "utf8");
  const documents = new WeakMap<InstallationConfig, File>();

  async function documentAt(call: Call, path: string): Promise<File | undefined> {
    // While the database is away, the page still loads, and tells the person so.
    const config = await configOf(call).catch(() => call.platform.lastConfig.config);
    if (!documents.has(config))
      documents.set(config, { plain: Buffer.from(documentFor(html, config)), packed: new Map() });
    return pageExists(config, path) ? documents.get(config) : undefined;
  }

  return async (call, path, acceptEncoding) => {
    if (/^\/logo\/[\w-]+$/.test(path)) return logoAt(call, path);
    const isPage = mayBePage(path) || path === "/index.html";
    const name = isPage ? "index.html" : path.slice(1);
    const file = isPage ? await documentAt(call, path) : files.get(name);
    if (file === undefined) return undefined;
    const accepted = acceptedCodings(acceptEncoding);
    const [coding = "", compress] =
      [...COMPRESSORS].find(([name]) => accepted.includes(name)) ?? [];
    if (compress && !file.packed.has(coding)) file.packed.set(coding, compress(file.plain));
    const packed = await file.packed.get(coding);
    const headers = {
      ...PROTECTIONS,
      "content-type": TYPES[extname(name)] ?? "application/octet-stream",
      "cache-control": isPage ? "no-store" : FOR_EVER,
      vary: "origin, accept-encoding",
      ...(packed && { "content-encoding": coding }),
    };
    return { headers, body: packed ?? file.plain };
  };
}
