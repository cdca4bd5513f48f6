import type { ReactNode } from "react";

export default function Retention(): ReactNode {
  return null;
}
