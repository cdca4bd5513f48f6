import type { ReactNode } from "react";
import { ImpersonationService } from "../../gen/postern/session/v1/impersonation_service_pb.ts";
import { call } from "../api.ts";
import { enter } from "../navigation.ts";
import { Form } from "../ui/form.tsx";
import { When } from "../ui/time.tsx";
import { useViewer } from "./viewer.ts";

async function stop(): Promise<never> {
  await call(ImpersonationService.method.endImpersonation, {});
  return enter("/console/tenants");
}

export function ImpersonationBanner(): ReactNode {
  const { user, tenant, session, impersonatorId } = useViewer();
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
        The tenant sees everything you do. It ends <When at={session.absoluteExpiresAt} />.
      </p>
      <Form secondary submit="End it now" onSubmit={stop} />
    </aside>
  );
}
