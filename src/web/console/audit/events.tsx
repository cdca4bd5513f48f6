import type { JsonValue, MessageInitShape } from "@bufbuild/protobuf";
import type { ReactNode } from "react";
import {
  type AuditEvent,
  AuditService,
  type ListAuditEventsRequestSchema,
} from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { PRODUCT_NAME, product, say } from "../../product.ts";
import { Facts } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { dateAndTime, When } from "../../ui/time.tsx";
import { inWords } from "../../ui/words.ts";

type Names = Readonly<Record<string, string>>;

const ID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** An id becomes its name, or is left out if it has none. */
function asText(value: JsonValue | undefined, names: Names): string {
  if (value === null || value === undefined) return "";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "object")
    return Object.values(value)
      .map((item) => asText(item, names))
      .filter(Boolean)
      .join(", ");
  // Some of our own values, such as the reason left_tenant, have a word that customers do not know.
  const text = String(value).replace(/^left_tenant$/, (reason) =>
    product.name ? inWords(reason) : reason,
  );
  if (TIME.test(text) && Date.parse(text) > 0) return dateAndTime(Date.parse(text));
  return ID.test(text) ? (names[text] ?? "") : text;
}

function Changes({
  event: { before = {}, after = {} },
  names,
}: {
  event: AuditEvent;
  names: Names;
}): ReactNode {
  const changes = Object.keys({ ...before, ...after }).map((key) => {
    const values = new Set([asText(before[key], names), asText(after[key], names)].filter(Boolean));
    return [inWords(key.replace(/Ids?$/, "")), [...values].join(" → ")];
  });
  return <Facts of={Object.fromEntries(changes)} />;
}

export function Actor({
  entry,
  names,
}: {
  entry: Pick<AuditEvent, "actorId" | "impersonatorId" | "address">;
  names: Names;
}): ReactNode {
  const { actorId, impersonatorId, address } = entry;
  const name =
    names[actorId] ??
    (actorId ? say("Someone outside the tenant") : address ? "Not signed in" : PRODUCT_NAME);
  return (
    <Named
      name={
        <>
          {name} {impersonatorId && <Badge tone="warning">By someone else</Badge>}
        </>
      }
      note={address}
    />
  );
}

export const EVENT_COLUMNS: Record<
  string,
  (event: AuditEvent, page: { names: Names }) => ReactNode
> = {
  event: ({ type, alert, targetId }, { names }) => (
    <Named
      name={
        <>
          {inWords(type)} {alert && <Badge tone="danger">Alert</Badge>}
        </>
      }
      note={names[targetId]}
    />
  ),
  by: (event, { names }) => <Actor entry={event} names={names} />,
  details: (event, { names }) => <Changes event={event} names={names} />,
  when: ({ occurredAt }) => <When at={occurredAt} />,
};

export function Events({
  filter,
  empty,
}: {
  filter: MessageInitShape<typeof ListAuditEventsRequestSchema>;
  empty: string;
}): ReactNode {
  return (
    <List
      label="Events"
      method={AuditService.method.listAuditEvents}
      input={filter}
      rows={(page) => page.events}
      empty={empty}
      columns={EVENT_COLUMNS}
    />
  );
}
