import type { Product } from "../../../access/product.ts";
import { inkOn } from "../../../access/product.ts";

/** Text that may name the product. A function must leave the product out if its name is empty. */
type Text = string | ((product: Product) => string);

/**
 * An email, written as plain text. No field is treated as markup, so text from users can be included without escaping.
 */
export interface EmailTemplate {
  /** The name of this kind of email in the delivery log. */
  readonly template: string;
  readonly subject: Text;
  readonly paragraphs: readonly Text[];
  readonly action?: { readonly label: string; readonly url: string };
  readonly footnote?: string;
}

export interface RenderedMail {
  readonly subject: string;
  readonly text: string;
  readonly html: string;
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/**
 * Replaces line breaks and control characters with spaces, so that a name from a user cannot start a new header or fake
 * a paragraph of our own.
 */
function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]+/gu, " ");
}

const PAGE =
  "font-family:system-ui,sans-serif;line-height:1.5;color:#1c2430;max-width:34em;margin:2em auto;padding:0 1em";
const BUTTON = "display:inline-block;padding:.6em 1.2em;border-radius:6px;text-decoration:none";
const USUAL_COLOR = "#1f5fbf";

/** The content id by which an email's HTML refers to the logo that is attached to it. */
export const LOGO_CID = "logo";

/** The vendor's product, with a tenant's colour in place of its own if the tenant has one. */
export interface MailLook extends Product {
  readonly hasLogo: boolean;
}

function bannerOf({ name, hasLogo }: MailLook): string[] {
  const logo = hasLogo
    ? `<img src="cid:${LOGO_CID}" alt="" height="32" style="vertical-align:middle;margin-right:.5em">`
    : "";
  return logo || name
    ? [`<p style="font-size:1.2em;font-weight:600">${logo}${escapeHtml(name)}</p>`]
    : [];
}

function signatureOf({ name, support }: Product): string[] {
  const sentences = [
    name && `This message is from ${name}.`,
    support && `If you need help, contact ${support}.`,
  ];
  return name || support ? [sentences.filter(Boolean).join(" ")] : [];
}

export function renderEmail(
  { subject, paragraphs, action, footnote }: EmailTemplate,
  look: MailLook,
): RenderedMail {
  const line = (text: Text): string => oneLine(typeof text === "string" ? text : text(look));
  const body = paragraphs.map(line);
  const footer = [...(footnote === undefined ? [] : [footnote]), ...signatureOf(look)].map(line);
  const color = look.color || USUAL_COLOR;
  const html = [
    `<!doctype html><html lang="en"><body style="${PAGE};border-top:4px solid ${look.color || "transparent"}">`,
    ...bannerOf(look),
    ...body.map((text) => `<p>${escapeHtml(text)}</p>`),
    action
      ? `<p><a href="${escapeHtml(action.url)}" style="${BUTTON};background:${color};color:${inkOn(color)}">${escapeHtml(action.label)}</a></p>`
      : "",
    ...footer.map((text) => `<p style="color:#566070">${escapeHtml(text)}</p>`),
    "</body></html>",
  ];
  const link = action ? [`${action.label}:\n${action.url}`] : [];
  const title = line(subject);
  return {
    subject: title.includes(look.name) ? title : `${title} · ${look.name}`,
    text: `${[...body, ...link, ...footer].join("\n\n")}\n`,
    html: html.join("\n"),
  };
}
