import type { ReactNode } from "react";

export default function Sso(): ReactNode {
  return null;
}
