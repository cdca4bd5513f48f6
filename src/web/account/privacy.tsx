import type { ReactNode } from "react";

export default function YourData(): ReactNode {
  return null;
}
