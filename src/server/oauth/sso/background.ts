import type { Chore } from "../../platform/housekeeping.ts";

export const SSO_CHORES: readonly Chore[] = [];
