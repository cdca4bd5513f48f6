import type { ReactNode } from "react";

export default function SharedApplications(): ReactNode {
  return null;
}
