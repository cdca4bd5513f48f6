import type { Binding } from "../../platform/handlers.ts";

export const importServices: readonly Binding[] = [];
