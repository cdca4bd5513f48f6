import type { ReactNode } from "react";

export default function Consent(): ReactNode {
  return null;
}
