import type { ReactNode } from "react";

export default function Applications(): ReactNode {
  return null;
}
