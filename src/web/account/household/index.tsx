import type { ReactNode } from "react";

export default function YourHousehold(): ReactNode {
  return null;
}
