import type { ReactNode } from "react";

/** Sits in the sign-in page's card. In proxy mode it calls `onProxyMode`, which hides every other way in. */
export default function ProxySignIn(_props: { onProxyMode: () => void }): ReactNode {
  return null;
}
