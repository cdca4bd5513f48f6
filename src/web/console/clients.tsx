import type { ReactNode } from "react";

export default function OauthClients(): ReactNode {
  return null;
}
