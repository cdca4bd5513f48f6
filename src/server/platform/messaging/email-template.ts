/**
 * An email, written as plain text. No field is treated as markup, so text from users can be included without escaping.
 */
export interface EmailTemplate {
  /** The name of this kind of email in the delivery log. */
  readonly template: string;
  readonly subject: string;
  readonly paragraphs: readonly string[];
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
const BUTTON =
  "display:inline-block;padding:.6em 1.2em;border-radius:6px;background:#1f5fbf;color:#fff;text-decoration:none";

export function renderEmail({
  subject,
  paragraphs,
  action,
  footnote,
}: EmailTemplate): RenderedMail {
  const body = paragraphs.map(oneLine);
  const footer = footnote === undefined ? [] : [oneLine(footnote)];
  const html = [
    `<!doctype html><html lang="en"><body style="${PAGE}">`,
    ...body.map((text) => `<p>${escapeHtml(text)}</p>`),
    action
      ? `<p><a href="${escapeHtml(action.url)}" style="${BUTTON}">${escapeHtml(action.label)}</a></p>`
      : "",
    ...footer.map((text) => `<p style="color:#566070">${escapeHtml(text)}</p>`),
    "</body></html>",
  ];
  const link = action ? [`${action.label}:\n${action.url}`] : [];
  return {
    subject: oneLine(subject),
    text: `${[...body, ...link, ...footer].join("\n\n")}\n`,
    html: html.join("\n"),
  };
}
