import { durationFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import type { ReactNode } from "react";
import { type ApiKey, ApiKeyService } from "../../gen/postern/session/v1/api_key_service_pb.ts";
import { call } from "../api.ts";
import { ActionChoices, chosenActions } from "../pickers/roles.tsx";
import { actionName, say } from "../product.ts";
import { Action, Secret } from "../ui/dialog.tsx";
import { Field, FormError, type Values } from "../ui/form.tsx";
import { Page } from "../ui/page.tsx";
import { Badge } from "../ui/states.tsx";
import { List, Named } from "../ui/table.tsx";
import { DAY_MS, When } from "../ui/time.tsx";

function endOf({ revokedAt, expiresAt }: ApiKey): string | undefined {
  if (revokedAt) return "Revoked";
  return expiresAt && timestampMs(expiresAt) <= Date.now() ? "Expired" : undefined;
}

export function NewKey({ serviceAccountId }: { serviceAccountId?: string }): ReactNode {
  async function create(values: Values): Promise<ReactNode> {
    const scopes = chosenActions(values);
    if (scopes.length === 0) throw new FormError("Choose at least one thing that the key may do.");
    const lifetime = values("lifetime")
      ? durationFromMs(Number(values("lifetime")) * DAY_MS)
      : undefined;
    const { secret } = await call(ApiKeyService.method.createApiKey, {
      name: values("name"),
      scopes,
      lifetime,
      serviceAccountId,
    });
    return <Secret label="The new key" value={secret} />;
  }
  return (
    <Action primary label="New key" title="New API key" submit="Create key" run={create}>
      <Field label="Name" name="name" hint="What will use it." />
      <ActionChoices legend="It may do" />
      <Field
        label="Days until it expires"
        name="lifetime"
        type="number"
        min={1}
        required={false}
        hint="Leave it empty for 90 days, or for the longest that is allowed if that is less."
      />
    </Action>
  );
}

export function KeyList({ userId }: { userId?: string }): ReactNode {
  return (
    <List
      label="API keys"
      method={ApiKeyService.method.listApiKeys}
      input={{ userId }}
      rows={(page) => page.apiKeys}
      empty="No API keys yet."
      columns={{
        key: ({ name, scopes }) => <Named name={name} note={scopes.map(actionName).join(", ")} />,
        lastUsed: ({ lastUsedAt }) => <When at={lastUsedAt} />,
        expires: (key) => (endOf(key) ? <Badge>{endOf(key)}</Badge> : <When at={key.expiresAt} />),
        actions: (key) =>
          !endOf(key) && (
            <Action
              danger
              label="Revoke"
              title={`Revoke ${key.name}?`}
              run={() => call(ApiKeyService.method.revokeApiKey, { apiKeyId: key.id })}
            >
              Whatever uses this key stops working at once. This cannot be undone.
            </Action>
          ),
      }}
    />
  );
}

export default function Keys(): ReactNode {
  return (
    <Page
      title="API keys"
      intro={say("A key lets a program act as you in this tenant, and never do more than you may.")}
      actions={<NewKey />}
    >
      <div className="card">
        <KeyList />
      </div>
    </Page>
  );
}
