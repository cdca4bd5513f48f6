import type { ReactNode } from "react";

export default function Authorize(): ReactNode {
  return null;
}
