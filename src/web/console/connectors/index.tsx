import type { ReactNode } from "react";

export default function Connectors(): ReactNode {
  return null;
}
