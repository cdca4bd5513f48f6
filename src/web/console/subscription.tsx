import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import {
  EntitlementService,
  SubscriptionState,
  SubscriptionStateSchema,
} from "../../gen/postern/org/v1/entitlement_service_pb.ts";
import { say } from "../product.ts";
import { Facts, Page } from "../ui/page.tsx";
import { Badge, Empty, Loaded } from "../ui/states.tsx";
import { When } from "../ui/time.tsx";
import { inWords, labelOf } from "../ui/words.ts";

export default function Subscription(): ReactNode {
  return (
    <Page title="Subscription" intro="Your provider's billing system keeps this up to date.">
      <div className="card">
        <Loaded query={useQuery(EntitlementService.method.getTenantSubscription, {})}>
          {({ subscription }) => {
            if (!subscription || subscription.state === SubscriptionState.NONE)
              return <Empty>{say("This tenant has no subscription.")}</Empty>;
            const { tierName, state, periodEndsAt, accessEndsAt } = subscription;
            const well = state === SubscriptionState.ACTIVE || state === SubscriptionState.TRIALING;
            return (
              <Facts
                of={{
                  Plan: inWords(tierName),
                  State: (
                    <Badge tone={well ? "good" : "warning"}>
                      {labelOf(SubscriptionStateSchema, state)}
                    </Badge>
                  ),
                  "Period ends": periodEndsAt && <When at={periodEndsAt} />,
                  "Access ends": accessEndsAt && <When at={accessEndsAt} />,
                }}
              />
            );
          }}
        </Loaded>
      </div>
    </Page>
  );
}
