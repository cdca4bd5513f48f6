import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { ConsentService } from "../../../gen/postern/compliance/v1/consent_service_pb.ts";
import { HAS_CHILDREN, isOn } from "../../product.ts";
import { mayOnRoot, useViewer } from "../../shell/viewer.ts";
import { Page } from "../../ui/page.tsx";
import { Loaded } from "../../ui/states.tsx";
import { Agreements, OfferedAgreement } from "./agreement.tsx";
import { Children } from "./children.tsx";
import { Purposes } from "./purposes.tsx";

function TenantsConsent(): ReactNode {
  return (
    <>
      <Agreements />
      <Loaded query={useQuery(ConsentService.method.getConsentPolicy, {})}>
        {(policy) => (
          <>
            <Purposes purposes={policy.purposes} />
            {HAS_CHILDREN && <Children policy={policy} />}
          </>
        )}
      </Loaded>
    </>
  );
}

export default function Consent(): ReactNode {
  const viewer = useViewer();
  return (
    <Page
      title="Consent"
      intro={isOn("schools") && "A guardian's paper form is recorded on the pupil's page."}
    >
      {mayOnRoot("privacy:manage")(viewer) && <TenantsConsent />}
      {viewer.staff && <OfferedAgreement />}
    </Page>
  );
}
