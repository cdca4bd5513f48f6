import type { ReactNode } from "react";

export default function AllRequests(): ReactNode {
  return null;
}
