import type { ReactNode } from "react";
import { Hold } from "../../gen/postern/api/v1/factor_pb.ts";
import { ImpersonationService } from "../../gen/postern/session/v1/impersonation_service_pb.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../api.ts";
import { enter } from "../navigation.ts";
import { say } from "../product.ts";
import { Form } from "../ui/form.tsx";
import { When } from "../ui/time.tsx";
import { useViewer } from "./viewer.ts";

async function stop(): Promise<never> {
  await call(ImpersonationService.method.endImpersonation, {});
  const own = await call(SessionService.method.getCurrentSession, {}).catch(() => undefined);
  return enter(own?.staff ? "/console/tenants" : "/console/people");
}

export function ImpersonationBanner(): ReactNode {
  const { user, tenant, session, impersonatorId, hold } = useViewer();
  return (
    <aside className="impersonation" aria-label="Impersonation">
      <p role="alert">
        <strong>
          {impersonatorId === user.id ? (
            <>
              You are visiting <bdi>{tenant?.name}</bdi> as staff.
            </>
          ) : (
            <>
              You are acting as <bdi>{user.displayName}</bdi> in <bdi>{tenant?.name}</bdi>.
            </>
          )}
        </strong>{" "}
        {hold === Hold.READ_ONLY && "You can only read. "}
        {say("The tenant sees everything you do.")} It ends <When at={session.absoluteExpiresAt} />.
      </p>
      <Form secondary submit="End it now" onSubmit={stop} />
    </aside>
  );
}
