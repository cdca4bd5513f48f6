import { existsWith } from "../../access/modules.ts";
import { type InstallationConfig, NO_CONFIG } from "../../access/product.ts";
import { escapeHtml } from "../platform/messaging/email-template.ts";

/** All these paths get the same HTML document, whose script chooses the page to show. */
const PAGE_PATH =
  /^\/(?:|sign-in|sign-out|sign-up|choose-tenant|verify|forgot|reset|confirm-email|invitation|change-password|step-up|pupil|single-sign-on|authorize\/[\w-]+|restore|finish-restore|parental-consent|guardian-invitation|(?:account|console)(?:\/[\w/-]*)?)$/;

export const mayBePage = (path: string): boolean => PAGE_PATH.test(path);

/** A module's own sign-in and invitation pages do not exist while the module is off. */
export function pageExists({ modules }: InstallationConfig, path: string): boolean {
  if (path === "/guardian-invitation") return modules.includes("schools");
  return (path !== "/pupil" && path !== "/parental-consent") || existsWith(modules, "pupil");
}

/** Writes the product into the pages' document, so that the first paint already has the product's name and look. */
export function documentFor(html: string, config: InstallationConfig): string {
  if (config === NO_CONFIG) return html;
  const { product, modules, signUp, tenantCreation, actions, roles } = config;
  const data = JSON.stringify({
    product,
    modules,
    signUp,
    tenantCreation,
    actions,
    roles,
  }).replaceAll("<", "\\u003c");
  const icon = product.logoPath || (product.name && "data:,");
  return html
    .replace(/<link rel="icon"[^>]*>/, (usual) =>
      icon ? `<link rel="icon" href="${icon}">` : usual,
    )
    .replace(/<title>.*<\/title>/, (usual) =>
      product.name ? `<title>${escapeHtml(product.name)}</title>` : usual,
    )
    .replace(
      "</head>",
      () => `<script type="application/json" id="installation">${data}</script></head>`,
    );
}
