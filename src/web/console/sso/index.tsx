import type { ReactNode } from "react";

export default function SingleSignOn(): ReactNode {
  return null;
}
