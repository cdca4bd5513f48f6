import type { ReactNode } from "react";

export default function Restore(_props: { finishing?: boolean }): ReactNode {
  return null;
}
