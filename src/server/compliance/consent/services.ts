import type { Binding } from "../../platform/handlers.ts";

export const consentServices: readonly Binding[] = [];
