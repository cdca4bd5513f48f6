import type { MessageInitShape } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { UserKind } from "../../gen/postern/api/v1/user_pb.ts";
import {
  type ClientSettings,
  ClientSettingsSchema,
  type OAuthClient,
  OAuthService,
} from "../../gen/postern/identity/v1/oauth_service_pb.ts";
import { UserService } from "../../gen/postern/identity/v1/user_service_pb.ts";
import { call } from "../api.ts";
import { HAS_CHILDREN } from "../product.ts";
import { Action, Secret } from "../ui/dialog.tsx";
import { Verbatim } from "../ui/fields.tsx";
import { Choice, Field, Select, type Values } from "../ui/form.tsx";
import { Facts, Page } from "../ui/page.tsx";
import { Badge, Loading } from "../ui/states.tsx";
import { List, Named } from "../ui/table.tsx";
import { DAY_MS } from "../ui/time.tsx";

const { method } = OAuthService;

const OVERLAPS = [
  [0, "At once"],
  [1, "After a day"],
  [7, "After a week"],
] as const;

function settingsOf(values: Values): MessageInitShape<typeof ClientSettingsSchema> {
  const list = (name: string): string[] => values(name).split(/\s+/).filter(Boolean);
  return {
    name: values("settings.name"),
    redirectUris: list("settings.redirect_uris"),
    postLogoutRedirectUris: list("settings.post_logout_redirect_uris"),
    scopes: list("settings.scopes"),
    audiences: list("settings.audiences"),
    accessTokenLifetime: durationFromMs(
      Math.round(Number(values("settings.access_token_lifetime")) * 60_000),
    ),
    refreshTokenLifetime: durationFromMs(
      Math.round(Number(values("settings.refresh_token_lifetime")) * DAY_MS),
    ),
    trusted: values("trusted") !== "",
    serviceAccountId: values("settings.service_account_id"),
  };
}

function SettingsFields({ of }: { of?: ClientSettings | undefined }): ReactNode {
  const { data, isPending } = useQuery(UserService.method.listUsers, {
    kind: UserKind.SERVICE,
    pageSize: 1000,
  });
  if (isPending) return <Loading />;
  const present = of?.serviceAccountId ?? "";
  const accounts = new Map([
    ["", "None"],
    ...(present ? [[present, "The present one"] as const] : []),
    ...(data?.users ?? []).map(({ id, displayName }) => [id, displayName] as const),
  ]);
  const list = (
    label: string,
    name: string,
    items: string[] | undefined,
    hint: string,
  ): ReactNode => (
    <Verbatim
      label={label}
      name={`settings.${name}`}
      required={false}
      defaultValue={items?.join(" ")}
      hint={hint}
    />
  );
  return (
    <>
      <Field label="Name" name="settings.name" defaultValue={of?.name} maxLength={200} />
      {list(
        "Redirect addresses",
        "redirect_uris",
        of?.redirectUris,
        "Exact addresses, with spaces between.",
      )}
      {list(
        "Addresses after sign-out",
        "post_logout_redirect_uris",
        of?.postLogoutRedirectUris,
        "Optional.",
      )}
      {list(
        "Scopes",
        "scopes",
        of?.scopes,
        "Actions such as artifact:read. It can always ask for openid, profile and email.",
      )}
      {list(
        "Audiences",
        "audiences",
        of?.audiences,
        "The services that its tokens are for, such as https://api.example.com.",
      )}
      <Field
        label="Minutes that an access token lasts"
        name="settings.access_token_lifetime"
        type="number"
        step="any"
        min={1}
        max={1440}
        defaultValue={Number(of?.accessTokenLifetime?.seconds ?? 900) / 60}
      />
      <Field
        label="Days that a refresh token lasts"
        name="settings.refresh_token_lifetime"
        type="number"
        step="any"
        min={0}
        max={90}
        defaultValue={Number(of?.refreshTokenLifetime?.seconds ?? 14 * 86_400) / 86_400}
        hint="With 0 it gets none."
      />
      <Select
        label="Service account"
        name="settings.service_account_id"
        options={[...accounts]}
        defaultValue={present}
        hint="Whom it acts as when no user is involved."
      />
      <Choice
        label={`It is our own: ask nobody for consent${HAS_CHILDREN ? ", and let pupils in" : ""}`}
        name="trusted"
        defaultChecked={of?.trusted}
      />
    </>
  );
}

async function createClient(values: Values): Promise<ReactNode> {
  const { client, secret } = await call(method.createClient, {
    settings: settingsOf(values),
    public: values("public") !== "",
  });
  return (
    <>
      <Facts of={{ Issuer: location.origin, "Client id": <code>{client?.id}</code> }} />
      {secret && <Secret label="Client secret" value={secret} />}
    </>
  );
}

function ClientActions({
  client: { id: clientId, settings, public: isPublic },
}: {
  client: OAuthClient;
}): ReactNode {
  const update = (values: Values): Promise<unknown> =>
    call(method.updateClient, {
      clientId,
      settings: settingsOf(values),
      updateMask: { paths: ClientSettingsSchema.fields.map(({ name }) => name) },
    });
  async function rotate(values: Values): Promise<ReactNode> {
    const { secret } = await call(method.rotateClientSecret, {
      clientId,
      overlap: durationFromMs(Number(values("overlap")) * DAY_MS),
    });
    return <Secret label="Client secret" value={secret} />;
  }
  return (
    <>
      <Action label="Edit" title={`Edit ${settings?.name}`} submit="Save" run={update}>
        <Facts of={{ Issuer: location.origin, "Client id": <code>{clientId}</code> }} />
        <p>A change to its scopes, audiences, service account or trust revokes its tokens.</p>
        <SettingsFields of={settings} />
      </Action>
      {!isPublic && (
        <Action label="New secret" title={`A new secret for ${settings?.name}`} run={rotate}>
          <Select label="The old one stops" name="overlap" options={OVERLAPS} />
        </Action>
      )}
      <Action
        danger
        label="Delete"
        title={`Delete ${settings?.name}?`}
        run={() => call(method.deleteClient, { clientId })}
      >
        All of its tokens stop at once. This cannot be undone.
      </Action>
    </>
  );
}

export default function Clients(): ReactNode {
  return (
    <Page
      title="OAuth clients"
      intro="Applications that sign your people in through OpenID Connect, or call your services with OAuth tokens."
      actions={
        <Action
          primary
          label="New client"
          title="New client"
          submit="Create client"
          run={createClient}
        >
          <SettingsFields />
          <Choice
            label="It runs in a browser or on a device, and can keep no secret"
            name="public"
          />
        </Action>
      }
    >
      <div className="card">
        <List
          label="OAuth clients"
          method={method.listClients}
          rows={({ clients }) => clients}
          empty="No clients yet."
          columns={{
            client: ({ settings }) => (
              <Named name={settings?.name} note={settings?.redirectUris.join(", ")} />
            ),
            scopes: ({ settings }) => settings?.scopes.join(", "),
            kind: (client) => <Badge>{client.public ? "Public" : "With a secret"}</Badge>,
            actions: (client) => <ClientActions client={client} />,
          }}
        />
      </div>
    </Page>
  );
}
