import { type ReactNode, useState } from "react";
import {
  type WebhookDelivery,
  WebhookDeliveryState,
  WebhookDeliveryStateSchema,
  WebhookErrorSchema,
} from "../../../gen/postern/compliance/v1/application_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Select } from "../../ui/form.tsx";
import { Facts } from "../../ui/page.tsx";
import { Badge, type Tone } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { counted, labelOf, optionsOf } from "../../ui/words.ts";
import type { ApplicationProps } from "./edit-application.tsx";

const REFRESH_MS = 3000;
const TONES = new Map<WebhookDeliveryState, Tone>([
  [WebhookDeliveryState.DELIVERED, "good"],
  [WebhookDeliveryState.FAILED, "danger"],
]);

function outcomeOf({ lastError, lastStatus }: WebhookDelivery): string {
  return [lastError && labelOf(WebhookErrorSchema, lastError), lastStatus && `HTTP ${lastStatus}`]
    .filter(Boolean)
    .join(", ");
}

export function Deliveries({ methods, application }: ApplicationProps): ReactNode {
  const { id: applicationId, name, enabled } = application;
  const [state, setState] = useState<WebhookDeliveryState>(WebhookDeliveryState.UNSPECIFIED);
  async function replayFailed(): Promise<string> {
    const { replayed } = await call(methods.replayFailed, { applicationId });
    return `${counted(replayed, "event")} queued again.`;
  }
  return (
    <>
      <div className="heading">
        <Select
          label="Deliveries"
          value={state}
          onChange={({ target }) => setState(Number(target.value) as WebhookDeliveryState)}
          options={[[0, "All"], ...optionsOf(WebhookDeliveryStateSchema)]}
        />
        {enabled && (
          <Action
            label="Replay failed"
            title={`Replay what ${name} missed?`}
            submit="Replay"
            run={replayFailed}
          >
            Every delivery whose retries ran out is sent again.
          </Action>
        )}
      </div>
      <List
        label={`Deliveries to ${name}`}
        method={methods.deliveries}
        input={{ applicationId, state, pageSize: 10 }}
        rows={(page) => page.deliveries}
        refreshEveryMs={REFRESH_MS}
        empty="No such deliveries in the last 30 days."
        columns={{
          event: ({ eventType, occurredAt }) => (
            <Named name={eventType} note={<When at={occurredAt} />} />
          ),
          state: (delivery) => (
            <Badge tone={TONES.get(delivery.state)}>
              {labelOf(WebhookDeliveryStateSchema, delivery.state)}
            </Badge>
          ),
          lastAnswer: (delivery) => (
            <Named name={outcomeOf(delivery)} note={counted(delivery.attempts, "attempt")} />
          ),
          nextAttempt: ({ nextAttemptAt }) => <When at={nextAttemptAt} otherwise="" />,
          actions: ({ id: deliveryId, eventType, data }) =>
            enabled && (
              <Action
                label="Replay"
                title={`Send this ${eventType} again?`}
                run={() => call(methods.replay, { applicationId, deliveryId })}
              >
                <Facts
                  of={{
                    "webhook-id": deliveryId,
                    ...JSON.parse(data, (_, value) =>
                      typeof value === "boolean" ? `${value}` : value,
                    ),
                  }}
                />
              </Action>
            ),
        }}
      />
    </>
  );
}
