import type { Binding } from "../../platform/handlers.ts";

export const applicationServices: readonly Binding[] = [];
