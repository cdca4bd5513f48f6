import type { Binding } from "../../platform/handlers.ts";

export const oversightServices: readonly Binding[] = [];
