import type { ReactNode } from "react";

export default function ParentalConsent(): ReactNode {
  return null;
}
