import type { ReactNode } from "react";

export default function ImportUsers(): ReactNode {
  return null;
}
