import { existsWith, type ModuleName } from "../access/modules.ts";
import { type InstallationConfig, NO_CONFIG, roleTitle, worded } from "../access/product.ts";

/** What postern.yaml declares. The server writes it into the document. */
export const installation: InstallationConfig = {
  ...NO_CONFIG,
  ...JSON.parse(document.getElementById("installation")?.textContent ?? "{}"),
};

export const product = installation.product;
export const PRODUCT_NAME = product.name || "Postern";

/** Wrap each of our own sentences that says "tenant" or "Postern" in this. Never pass a user's text. */
export const say = (sentence: string): string => worded(product, sentence);

export const isOn = (module: ModuleName): boolean => installation.modules.includes(module);

/** Whether either module is on, so that the installation can have children's accounts. */
export const HAS_CHILDREN = installation.modules.length > 0;

/** Whether one of Postern's own roles, org types, actions or types of event exists here. */
export const exists = (name: string): boolean => existsWith(installation.modules, name);

export const roleName = (role: string): string => roleTitle(installation, role);

/** The vendor's description of an action, if there is one. */
export const descriptionOf = (action: string): string | undefined => installation.actions[action];

export const actionName = (action: string): string => descriptionOf(action) ?? action;

export const MAKES_TENANTS = installation.tenantCreation === "anyone";
export const SIGNS_UP = installation.signUp === "open";
