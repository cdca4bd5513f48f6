import type { ReactNode } from "react";
import { Link } from "wouter";
import { type Tenant, TenantState } from "../../gen/postern/org/v1/org_service_pb.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { allPages, call } from "../api.ts";
import { returnToNext, step } from "../navigation.ts";
import { say } from "../product.ts";
import { Choice, Form, type Values } from "../ui/form.tsx";
import { Loaded } from "../ui/states.tsx";
import { useLoad } from "../ui/use-load.ts";
import { Frame } from "./frame.tsx";

export const myTenants = (): Promise<Tenant[]> =>
  allPages(
    (paging) => call(SessionService.method.listMyTenants, paging),
    (page) => page.tenants,
  );

async function choose(values: Values): Promise<never> {
  await call(SessionService.method.switchTenant, { tenant: values("tenant") });
  return returnToNext();
}

export function TenantChoices({
  tenants,
  current,
}: {
  tenants: readonly Tenant[];
  current?: string | undefined;
}): ReactNode {
  return (
    <fieldset className="options">
      <legend>{say("Tenant")}</legend>
      {tenants.map(({ slug, name, state }) => (
        <Choice
          key={slug}
          type="radio"
          name="tenant"
          required
          value={slug}
          defaultChecked={slug === current}
          disabled={state !== TenantState.ACTIVE}
          label={
            <>
              <bdi>{name}</bdi> <small>{state === TenantState.ACTIVE ? slug : "suspended"}</small>
            </>
          }
        />
      ))}
    </fieldset>
  );
}

export function ChooseTenant(): ReactNode {
  return (
    <Frame
      title={say("Choose a tenant")}
      footer={<Link href={step("/sign-in")}>Use another account</Link>}
    >
      <Loaded query={useLoad(myTenants)}>
        {(tenants) =>
          tenants.length === 0 ? (
            <p>{say("You belong to no tenant yet. Ask an administrator for an invitation.")}</p>
          ) : (
            <Form submit="Continue" onSubmit={choose}>
              <TenantChoices tenants={tenants} />
            </Form>
          )
        }
      </Loaded>
    </Frame>
  );
}
