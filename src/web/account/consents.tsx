import type { ReactNode } from "react";

export default function YourConsents(): ReactNode {
  return null;
}
