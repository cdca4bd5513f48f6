import type { Binding } from "../../platform/handlers.ts";

export const userImportServices: readonly Binding[] = [];
