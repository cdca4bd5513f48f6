import { type ReactNode, useState } from "react";
import {
  type Connector,
  ConnectorKind,
  ConnectorService,
} from "../../../gen/postern/org/v1/connector_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Password, Verbatim } from "../../ui/fields.tsx";
import { Field, Select, type Values } from "../../ui/form.tsx";

export const KIND_NAMES = new Map<ConnectorKind, string>([
  [ConnectorKind.ONEROSTER_V1P2, "OneRoster 1.2"],
  [ConnectorKind.ONEROSTER_V1P1, "OneRoster 1.1"],
  [ConnectorKind.CLEVER, "Clever"],
]);

const TOKEN_HINTS = new Map<ConnectorKind, string>([
  [ConnectorKind.ONEROSTER_V1P1, "Leave it empty if the server uses OAuth 1.0a."],
  [ConnectorKind.CLEVER, "Leave it empty for Clever's own."],
]);

type Settings = Pick<
  Connector,
  "baseUrl" | "tokenUrl" | "clientId" | "districtId" | "intervalHours"
>;

const settingsIn = (values: Values): Settings & { secret: string } => ({
  baseUrl: values("base_url"),
  tokenUrl: values("token_url"),
  clientId: values("client_id"),
  districtId: values("district_id"),
  intervalHours: Number(values("interval_hours")),
  secret: values("secret"),
});

function SettingFields({ kind, saved }: { kind: ConnectorKind; saved?: Settings }): ReactNode {
  const clever = kind === ConnectorKind.CLEVER;
  return (
    <>
      <Verbatim
        label="API address"
        name="base_url"
        required={!clever}
        defaultValue={saved?.baseUrl}
        hint={clever ? "Leave it empty for Clever's own." : undefined}
      />
      <Verbatim
        label="Token address"
        name="token_url"
        required={!TOKEN_HINTS.has(kind)}
        defaultValue={saved?.tokenUrl}
        hint={TOKEN_HINTS.get(kind)}
      />
      <Verbatim
        label="Client ID"
        name="client_id"
        required={!clever}
        defaultValue={saved?.clientId}
        hint={clever ? "Leave it empty if the secret is a district token." : undefined}
      />
      <Password
        label="Secret"
        name="secret"
        autoComplete="new-password"
        required={!saved}
        hint={
          saved && "Leave it empty to keep it. A new address, client or district needs it again."
        }
      />
      {clever && (
        <Verbatim
          label="District ID"
          name="district_id"
          required={false}
          defaultValue={saved?.districtId}
          hint="Needed if the client has several districts."
        />
      )}
      <Field
        label="Hours between syncs"
        name="interval_hours"
        type="number"
        min={0}
        max={720}
        defaultValue={saved?.intervalHours ?? 24}
        hint="With 0 it syncs only when you ask."
      />
    </>
  );
}

function NewFields(): ReactNode {
  const [kind, setKind] = useState<ConnectorKind>(ConnectorKind.ONEROSTER_V1P2);
  return (
    <>
      <Select
        label="Connects to"
        name="kind"
        options={[...KIND_NAMES]}
        value={kind}
        onChange={({ target }) => setKind(Number(target.value) as ConnectorKind)}
      />
      <Verbatim
        label="Source name"
        name="source"
        hint="Lower-case letters, digits and hyphens. It cannot be changed later."
      />
      <SettingFields kind={kind} />
    </>
  );
}

export function NewConnector(): ReactNode {
  async function create(values: Values): Promise<string> {
    await call(ConnectorService.method.createConnector, {
      ...settingsIn(values),
      source: values("source"),
      kind: Number(values("kind")) as ConnectorKind,
    });
    return "Added. Preview a sync to check it.";
  }
  return (
    <Action primary label="New connector" title="New connector" submit="Add connector" run={create}>
      <NewFields />
    </Action>
  );
}

export function EditConnector({ connector }: { connector: Connector }): ReactNode {
  async function save(values: Values): Promise<string> {
    const paths = ["base_url", "token_url", "client_id", "district_id", "interval_hours"];
    if (values("secret") !== "") paths.push("secret");
    await call(ConnectorService.method.updateConnector, {
      ...settingsIn(values),
      connectorId: connector.id,
      updateMask: { paths },
    });
    return "Saved.";
  }
  return (
    <Action label="Edit" title={`Edit ${connector.source}`} submit="Save" run={save}>
      <p>Once you save it, it syncs with your rights.</p>
      <SettingFields kind={connector.kind} saved={connector} />
    </Action>
  );
}
