import type { Binding } from "../../platform/handlers.ts";

export const connectorServices: readonly Binding[] = [];
