import type { ReactNode } from "react";

export default function Breaches(): ReactNode {
  return null;
}
