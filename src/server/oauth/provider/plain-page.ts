import type { KoaContextWithOIDC } from "oidc-provider";
import { escapeHtml } from "../../platform/messaging/email-template.ts";

const STYLE =
  "font-family:system-ui,sans-serif;line-height:1.5;max-width:28rem;margin:20vh auto;padding:1rem;color-scheme:light dark";

/**
 * Renders a minimal page for the few responses that cannot redirect to the web app. `title` and `text` are escaped.
 * `html` is not, so it must be trusted.
 */
export function showPlainPage(
  context: KoaContextWithOIDC,
  title: string,
  text: string,
  html = "",
): void {
  context.type = "html";
  context.set(
    "content-security-policy",
    "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
  );
  context.body = `<!doctype html><html lang="en" style="${STYLE}"><meta name="viewport" content="width=device-width"><title>${escapeHtml(title)}</title>
<main><h1>${escapeHtml(title)}</h1><p>${escapeHtml(text)}</p>${html}</main>`;
}
