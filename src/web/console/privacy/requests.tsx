import type { ReactNode } from "react";

export default function Requests(): ReactNode {
  return null;
}
