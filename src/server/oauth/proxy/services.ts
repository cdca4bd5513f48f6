import type { Binding } from "../../platform/handlers.ts";

export const proxyServices: readonly Binding[] = [];
