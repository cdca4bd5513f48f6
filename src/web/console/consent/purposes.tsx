import type { ReactNode } from "react";
import {
  ConsentService,
  type Purpose,
} from "../../../gen/postern/compliance/v1/consent_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Field, type Values } from "../../ui/form.tsx";
import { Card } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { Named, Table } from "../../ui/table.tsx";

const { setPurpose } = ConsentService.method;

async function define(values: Values): Promise<string> {
  await call(setPurpose, { name: values("name").trim(), description: values("description") });
  return "The purpose is defined.";
}

function Retire({ name, description, retired }: Purpose): ReactNode {
  const label = retired ? "Offer again" : "Retire";
  return (
    <Action
      label={label}
      title={`${label}: ${name}`}
      run={() => call(setPurpose, { name, description, retired: !retired })}
    >
      Nobody can consent to a retired purpose. Consents already given stand until they are
      withdrawn.
    </Action>
  );
}

export function Purposes({ purposes }: { purposes: readonly Purpose[] }): ReactNode {
  const defining = (
    <Action label="Define a purpose" title="Define a purpose" submit="Define" run={define}>
      <Verbatim
        label="Name"
        name="name"
        maxLength={63}
        hint="For route rules, such as class_photos."
      />
      <Field
        label="Description"
        name="description"
        maxLength={1000}
        hint="What people agree to. It is fixed once anyone has decided."
      />
    </Action>
  );
  return (
    <Card
      title="Purposes"
      intro="A route rule can require consent for any of these."
      actions={defining}
    >
      <Table
        label="Purposes"
        rows={purposes}
        context={undefined}
        empty="There are no purposes."
        columns={{
          purpose: ({ name, description }) => <Named name={name} note={description} />,
          kind: ({ builtIn, retired }) => (
            <Badge>{builtIn ? "Built in" : retired ? "Retired" : "Your own"}</Badge>
          ),
          actions: (purpose) => !purpose.builtIn && <Retire {...purpose} />,
        }}
      />
    </Card>
  );
}
