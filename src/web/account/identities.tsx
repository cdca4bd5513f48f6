import type { ReactNode } from "react";

export default function LinkedSignIns(): ReactNode {
  return null;
}
