import type { ReactNode } from "react";
import type { Client, Session } from "../../gen/postern/session/v1/session_service_pb.ts";
import { Badge } from "../ui/states.tsx";
import { Named } from "../ui/table.tsx";
import { When } from "../ui/time.tsx";

export const clientName = (client: Client | undefined): string =>
  [client?.browser, client?.operatingSystem].filter(Boolean).join(" on ") || "An app or a script";

export const SESSION_COLUMNS: Record<string, (session: Session) => ReactNode> = {
  client: ({ client, address, current }) => (
    <Named
      name={
        <>
          {clientName(client)} {current && <Badge tone="good">This one</Badge>}
        </>
      }
      note={address}
    />
  ),
  signedIn: ({ createdAt }) => <When at={createdAt} />,
  lastUsed: ({ lastSeenAt }) => <When at={lastSeenAt} />,
};
