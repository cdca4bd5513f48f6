import type { ReactNode } from "react";

export default function Imports(): ReactNode {
  return null;
}
