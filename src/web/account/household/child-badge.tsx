import type { ReactNode } from "react";
import {
  ChildState,
  ChildStateSchema,
  type HouseholdChild,
} from "../../../gen/postern/compliance/v1/household_service_pb.ts";
import { Badge } from "../../ui/states.tsx";
import { When } from "../../ui/time.tsx";
import { labelOf } from "../../ui/words.ts";

export function ChildBadge({
  child: { state, stateEndsAt },
}: {
  child: HouseholdChild;
}): ReactNode {
  return (
    <span className="named">
      <span>
        <Badge tone={state === ChildState.ACTIVE ? "good" : "warning"}>
          {state === ChildState.UNSPECIFIED ? "Not asked yet" : labelOf(ChildStateSchema, state)}
        </Badge>
      </span>
      {stateEndsAt && (
        <small>
          {state === ChildState.PENDING ? "Ends" : "Archived"} <When at={stateEndsAt} />
        </small>
      )}
    </span>
  );
}
