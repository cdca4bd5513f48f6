import type { ReactNode } from "react";
import {
  ComplianceService,
  DeletionReasonSchema,
} from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { Card, Page } from "../../ui/page.tsx";
import { List, Named } from "../../ui/table.tsx";
import { labelOf } from "../../ui/words.ts";
import { RequestList } from "./request-list.tsx";

const { method } = ComplianceService;

export default function AllRequests(): ReactNode {
  return (
    <Page title="All requests" intro="Exports and erasures in every tenant, without names.">
      <div className="card">
        <RequestList from={method.listAllPrivacyRequests} />
      </div>
      <Card title="Why people deleted their account">
        <List
          label="Reasons"
          method={method.listDeletionReasons}
          rows={({ reasons }) => reasons}
          empty="Nobody has."
          columns={{
            reason: ({ reason, comment }) => (
              <Named name={labelOf(DeletionReasonSchema, reason)} note={comment} />
            ),
            month: ({ month }) => month,
          }}
        />
      </Card>
    </Page>
  );
}
