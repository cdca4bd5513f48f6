import type { ReactNode } from "react";
import { ApplicationsPage } from "./applications-page.tsx";
import { SHARED_METHODS } from "./methods.ts";

export default function SharedApplications(): ReactNode {
  return (
    <ApplicationsPage
      title="Shared applications"
      intro="These serve every tenant. They are told of changes in all of them, and in accounts that belong to none."
      methods={SHARED_METHODS}
    />
  );
}
