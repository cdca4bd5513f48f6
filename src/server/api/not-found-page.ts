import type { Product } from "../../access/product.ts";
import { escapeHtml } from "../platform/messaging/email-template.ts";

export const NOT_FOUND_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy":
    "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
  "cache-control": "no-store",
};

/** What a person sees at an address that is no page. */
export function notFoundPage({ name, home }: Product): string {
  const product = escapeHtml(name || "Postern");
  const style =
    "color-scheme:light dark;font:1rem/1.5 system-ui;max-width:32rem;margin:20vh auto;padding:1rem";
  return `<!doctype html><html lang="en" style="${style}"><meta name="viewport" content="width=device-width"><title>No such page · ${product}</title>
<main><h1>No such page</h1><p>Check the address, or <a href="${escapeHtml(home || "/")}">go to ${product}</a>.</p></main>`;
}
