import type { ReactNode } from "react";
import { say } from "../../product.ts";
import { ApplicationsPage } from "./applications-page.tsx";
import { TENANT_METHODS } from "./methods.ts";

export default function Applications(): ReactNode {
  return (
    <ApplicationsPage
      title="Applications"
      intro={say(
        "An application is told of changes in this tenant. One that holds personal data takes part in exports and erasures.",
      )}
      methods={TENANT_METHODS}
    />
  );
}
