import { type ReactNode, useEffect, useRef } from "react";
import { PRODUCT_NAME } from "../product.ts";

/** A page's heading. It names the tab, and takes the focus so that a screen reader hears of the new page. */
export function Title({ children }: { children: string }): ReactNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${children} · ${PRODUCT_NAME}`;
    if (!document.activeElement?.matches("input, select, dialog *"))
      heading.current?.focus({ preventScroll: true });
  }, [children]);
  return (
    <h1 ref={heading} tabIndex={-1}>
      {children}
    </h1>
  );
}
