import type { ReactNode } from "react";

/** Imports a list into a class, and exports the class as one. */
export function ClassListActions(_props: { classId: string; onImported: () => void }): ReactNode {
  return null;
}
