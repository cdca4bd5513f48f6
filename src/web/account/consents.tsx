import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import {
  type Consent,
  ConsentMethodSchema,
  ConsentService,
} from "../../gen/postern/compliance/v1/consent_service_pb.ts";
import { GuardianService } from "../../gen/postern/org/v1/guardian_service_pb.ts";
import { call } from "../api.ts";
import { HAS_CHILDREN, say } from "../product.ts";
import { useViewer } from "../shell/viewer.ts";
import { Action } from "../ui/dialog.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Badge, Empty, Loaded } from "../ui/states.tsx";
import { List, Named, Table } from "../ui/table.tsx";
import { When } from "../ui/time.tsx";
import { inWords, labelOf } from "../ui/words.ts";

const { method } = ConsentService;

interface Props {
  /** Empty for the viewer. */
  readonly userId: string;
  /** The viewer records what a guardian signed. */
  readonly onPaper?: boolean;
}

function Decide({
  userId,
  onPaper,
  consent: { purpose, granted },
}: Props & { consent: Consent }): ReactNode {
  if (purpose === undefined || (purpose.retired && !granted)) return null;
  const request = { userId, purpose: purpose.name, source: onPaper ? "console" : "account" };
  const label = granted ? "Withdraw" : "Give consent";
  return (
    <Action
      label={label}
      title={`${label}: ${inWords(purpose.name)}`}
      danger={granted}
      run={() =>
        granted
          ? call(method.withdrawConsent, request).then(() => "The consent is withdrawn.")
          : call(method.grantConsent, request).then(() => "The consent is recorded.")
      }
    >
      <p>
        <bdi>{purpose.description}</bdi>
      </p>
      <p>{granted ? "It stops at once." : "It can be withdrawn at any time."}</p>
      {onPaper && <p>Record only what a guardian has signed, and keep the form.</p>}
    </Action>
  );
}

export function ConsentCards(props: Props): ReactNode {
  const { userId } = props;
  return (
    <>
      <Card title="Consents">
        <Loaded query={useQuery(method.getConsents, { userId })}>
          {({ consents, mayDecide }) => (
            <Table
              label="Consents"
              rows={consents}
              context={undefined}
              empty="Nothing asks for consent."
              columns={{
                purpose: ({ purpose }) => (
                  <Named name={inWords(purpose?.name ?? "")} note={purpose?.description} />
                ),
                consent: ({ granted, decidedAt }) => (
                  <Badge tone={granted ? "good" : "neutral"}>
                    {granted ? "Given" : decidedAt ? "Withdrawn" : "Not given"}
                  </Badge>
                ),
                since: ({ decidedAt }) => decidedAt && <When at={decidedAt} />,
                actions: (consent) => mayDecide && <Decide {...props} consent={consent} />,
              }}
            />
          )}
        </Loaded>
      </Card>
      <Card title="History of consents" intro="These records are kept for good.">
        <List
          label="History of consents"
          method={method.listConsentRecords}
          input={{ userId }}
          rows={(page) => page.records}
          empty="Nothing has been decided yet."
          columns={{
            when: ({ decidedAt }) => <When at={decidedAt} />,
            purpose: ({ purpose }) => inWords(purpose),
            decision: ({ granted }) => (granted ? "Given" : "Withdrawn"),
            by: ({ deciderName, address }) => (
              <Named name={deciderName || say("Someone outside the tenant")} note={address} />
            ),
            how: (record) => (
              <Named
                name={labelOf(ConsentMethodSchema, record.method)}
                note={inWords(record.source)}
              />
            ),
          }}
        />
      </Card>
    </>
  );
}

function ChildrensConsents(): ReactNode {
  const { data } = useQuery(GuardianService.method.listMyChildren, { pageSize: 100 });
  return data?.children
    .filter(({ pupilId }) => pupilId !== "")
    .map(({ pupilId, name }) => (
      <details key={pupilId} className="stack">
        <summary>
          For <bdi>{name}</bdi>
        </summary>
        <ConsentCards userId={pupilId} />
      </details>
    ));
}

export default function YourConsents(): ReactNode {
  const { tenant } = useViewer();
  return (
    <Page title="Your consents" intro={say("Each tenant asks for its own.")}>
      {tenant ? (
        <ConsentCards userId="" />
      ) : (
        <Empty>{say("Switch to a tenant to see what you have agreed to there.")}</Empty>
      )}
      {HAS_CHILDREN && <ChildrensConsents />}
    </Page>
  );
}
