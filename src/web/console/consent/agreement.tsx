import { useQuery } from "@connectrpc/connect-query";
import { useQueryClient } from "@tanstack/react-query";
import type { ReactNode } from "react";
import {
  type Agreement,
  ConsentService,
} from "../../../gen/postern/compliance/v1/consent_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Choice, Form, type Values } from "../../ui/form.tsx";
import { Card } from "../../ui/page.tsx";
import { Loaded, Notice } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";

const { method } = ConsentService;

function Terms({ agreement }: { agreement: Agreement | undefined }): ReactNode {
  if (!agreement?.url) return <p>{agreement?.text}</p>;
  return (
    <p>
      <a href={agreement.url} target="_blank" rel="noreferrer">
        Read the processing agreement, version <bdi>{agreement.version}</bdi>
      </a>
    </p>
  );
}

/** `onward` shows once the current version is accepted. */
export function AcceptAgreement({
  onward,
  onAccepted,
}: {
  onward?: ReactNode;
  onAccepted?: () => void;
}): ReactNode {
  const queries = useQueryClient();
  async function accept(version: string | undefined): Promise<void> {
    await call(method.acceptAgreement, { version }).finally(() => queries.invalidateQueries());
    onAccepted?.();
  }
  return (
    <Loaded query={useQuery(method.getAgreement, {})}>
      {({ agreement, acceptedAt }) => (
        <>
          <Terms agreement={agreement} />
          {acceptedAt ? (
            <>
              <Notice tone="good">
                <span>
                  Accepted <When at={acceptedAt} />.
                </span>
              </Notice>
              {onward}
            </>
          ) : (
            <Form submit="Accept" onSubmit={() => accept(agreement?.version)}>
              <Choice
                required
                name="authority"
                label="I have read it, and may accept it for my organisation"
              />
            </Form>
          )}
        </>
      )}
    </Loaded>
  );
}

export function Agreements(): ReactNode {
  return (
    <Card title="Processing agreement" intro="Each acceptance is kept for good.">
      <AcceptAgreement />
      <List
        label="Acceptances"
        method={method.listAcceptances}
        rows={(page) => page.acceptances}
        empty="No version has been accepted yet."
        columns={{
          version: ({ version, url }) => <Named name={version} note={url} />,
          by: ({ userName, address }) => (
            <Named name={userName || "Someone who has left"} note={address} />
          ),
          when: ({ acceptedAt }) => <When at={acceptedAt} />,
        }}
      />
    </Card>
  );
}

async function publish(values: Values): Promise<string> {
  await call(method.publishAgreement, { version: values("version"), url: values("url").trim() });
  return "The new version is the current one.";
}

/** For platform staff. */
export function OfferedAgreement(): ReactNode {
  const publishing = (
    <Action label="Publish a version" title="Publish a version" submit="Publish" run={publish}>
      <Verbatim
        label="Version"
        name="version"
        maxLength={40}
        hint="Such as 2027-01. It cannot be changed."
      />
      <Verbatim label="Address" name="url" type="url" hint="Keep its text as it is, for good." />
    </Action>
  );
  return (
    <Card title="The agreement that every tenant is offered" actions={publishing}>
      <Loaded query={useQuery(method.getAgreement, {})}>
        {({ agreement }) => <Terms agreement={agreement} />}
      </Loaded>
    </Card>
  );
}
