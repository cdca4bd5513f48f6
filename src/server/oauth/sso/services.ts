import type { Binding } from "../../platform/handlers.ts";

export const ssoServices: readonly Binding[] = [];
