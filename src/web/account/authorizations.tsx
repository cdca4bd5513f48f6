import type { ReactNode } from "react";

export default function AuthorisedApps(): ReactNode {
  return null;
}
