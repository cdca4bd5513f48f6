import { durationFromMs } from "@bufbuild/protobuf/wkt";
import type { ReactNode } from "react";
import type { Application } from "../../../gen/postern/compliance/v1/application_service_pb.ts";
import { call } from "../../api.ts";
import { Action, Secret } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Choice, Field, Select, type Values } from "../../ui/form.tsx";
import { DAY_MS } from "../../ui/time.tsx";
import type { Methods } from "./methods.ts";

export interface Catalogue {
  readonly methods: Methods;
  readonly eventTypes: readonly string[];
}

export interface ApplicationProps extends Catalogue {
  readonly application: Application;
}

function Fields({
  application,
  eventTypes,
}: {
  application?: Application;
  eventTypes: readonly string[];
}): ReactNode {
  return (
    <>
      <Field label="Name" name="name" defaultValue={application?.name} />
      <Verbatim
        label="URL"
        name="url"
        inputMode="url"
        hint="Where its requests are sent, over https."
        defaultValue={application?.url}
      />
      <Choice
        label="It holds personal data, and answers requests to export and erase"
        name="holds_personal_data"
        defaultChecked={application?.holdsPersonalData}
      />
      <fieldset className="columns">
        <legend>Events</legend>
        {eventTypes.map((type) => (
          <Choice
            key={type}
            label={type}
            name="event_types"
            value={type}
            defaultChecked={application?.eventTypes.includes(type)}
          />
        ))}
      </fieldset>
    </>
  );
}

function settingsIn(
  values: Values,
): Pick<Application, "name" | "url" | "holdsPersonalData" | "eventTypes"> {
  return {
    name: values("name"),
    url: values("url"),
    holdsPersonalData: values.data.has("holds_personal_data"),
    eventTypes: values.data.getAll("event_types").map(String),
  };
}

export function NewApplication({ methods, eventTypes }: Catalogue): ReactNode {
  async function create(values: Values): Promise<ReactNode> {
    const { secret } = await call(methods.create, settingsIn(values));
    return <Secret label="Its signing secret" value={secret} />;
  }
  return (
    <Action primary label="New application" title="New application" submit="Register" run={create}>
      <Fields eventTypes={eventTypes} />
    </Action>
  );
}

export function EditApplication({ methods, eventTypes, application }: ApplicationProps): ReactNode {
  const save = (values: Values): Promise<unknown> =>
    call(methods.update, {
      ...settingsIn(values),
      applicationId: application.id,
      enabled: values.data.has("enabled"),
      updateMask: { paths: ["name", "url", "holds_personal_data", "event_types", "enabled"] },
    });
  return (
    <Action label="Edit" title={`Edit ${application.name}`} submit="Save" run={save}>
      <Fields application={application} eventTypes={eventTypes} />
      <Choice label="Enabled" name="enabled" defaultChecked={application.enabled} />
    </Action>
  );
}

export function RotateSecret({ methods, application }: ApplicationProps): ReactNode {
  async function rotate(values: Values): Promise<ReactNode> {
    const overlap = durationFromMs(Number(values("overlap")) * DAY_MS);
    const { secret } = await call(methods.rotate, { applicationId: application.id, overlap });
    return <Secret label="The new signing secret" value={secret} />;
  }
  return (
    <Action
      label="Rotate secret"
      title={`Rotate the secret of ${application.name}?`}
      submit="Rotate"
      run={rotate}
    >
      <Select
        label="The old secret works"
        name="overlap"
        options={[
          [1, "For a day"],
          [7, "For a week"],
          [0, "No longer"],
        ]}
      />
    </Action>
  );
}
