import type { Binding } from "../../platform/handlers.ts";

export const classListServices: readonly Binding[] = [];
