import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { ComplianceService } from "../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { call } from "../api.ts";
import { Action } from "../ui/dialog.tsx";
import { Facts } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { When } from "../ui/time.tsx";

const { method } = ComplianceService;

/** Fetched only when asked for, since the school's audit records each view. */
function Summary({ pupilId }: { pupilId: string }): ReactNode {
  const query = useQuery({
    queryKey: ["summary", pupilId],
    queryFn: () => call(method.getChildSummary, { pupilId }),
    staleTime: "static",
    gcTime: 0,
  });
  return (
    <Loaded query={query}>
      {({ classNames, lastSignedInAt, researchOptOut, records, applicationNames, consents }) => (
        <Facts
          of={{
            Classes: classNames.join(", ") || "None",
            "Last signed in": lastSignedInAt ? <When at={lastSignedInAt} /> : "Never",
            Research: researchOptOut ? "Opted out" : "Not opted out",
            "Records held": records
              .map(({ kind, count }) => `${kind.replaceAll("_", " ")} (${count})`)
              .join(", "),
            Consents: consents.map((name) => name.replaceAll("_", " ")).join(", ") || "None",
            Applications: applicationNames.join(", ") || "None",
          }}
        />
      )}
    </Loaded>
  );
}

export function ChildData({ pupilId, name }: { pupilId: string; name: string }): ReactNode {
  const asked = "You can follow it under Your data.";
  return (
    <>
      <Action
        label="Their data"
        title={`What is held about ${name}`}
        submit="Export all of it"
        run={() => call(method.requestExport, { subjectId: pupilId }).then(() => asked)}
      >
        <Summary pupilId={pupilId} />
      </Action>
      <Action
        danger
        label="Ask for erasure"
        title={`Ask the school to erase ${name}?`}
        submit="Ask"
        run={() => call(method.requestErasure, { subjectId: pupilId }).then(() => asked)}
      >
        The school decides, within 30 days. If it agrees, the account and its work are gone for
        good.
      </Action>
    </>
  );
}
