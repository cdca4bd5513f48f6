import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { type ReactNode, useState } from "react";
import {
  type Tenant,
  TenantState,
  TenantStateSchema,
} from "../../../gen/postern/org/v1/org_service_pb.ts";
import { RosterService } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { TenantService } from "../../../gen/postern/org/v1/tenant_service_pb.ts";
import { ImpersonationService } from "../../../gen/postern/session/v1/impersonation_service_pb.ts";
import { allPages, call } from "../../api.ts";
import { enter } from "../../navigation.ts";
import { isOn } from "../../product.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Choice, Field, FormError, Select, type Values } from "../../ui/form.tsx";
import { Page } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { useSettled } from "../../ui/use-settled.ts";
import { labelOf } from "../../ui/words.ts";

const { method } = TenantService;
const MINUTES = [
  [30, "30 minutes"],
  [60, "1 hour"],
  [240, "4 hours"],
] as const;

function TenantActions({
  tenant: { id: tenantId, name, slug, state },
}: {
  tenant: Tenant;
}): ReactNode {
  const { supportStaff } = useViewer();
  async function impersonate(values: Values): Promise<never> {
    await call(ImpersonationService.method.startImpersonation, {
      tenantId,
      userLogin: values("user_login").trim(),
      reason: values("reason"),
      ticket: values("ticket"),
      readOnly: values("read_only") !== "",
      lifetime: durationFromMs(Number(values("lifetime")) * 60_000),
    });
    return enter("/");
  }
  async function transferPupil(values: Values): Promise<string> {
    const query = values("school").trim().toLowerCase();
    const found = await allPages(
      (page) => call(method.listTenants, { ...page, query }),
      ({ tenants }) => tenants,
    );
    const school = found.find((each) => each.slug === query);
    if (school === undefined) throw new FormError("No tenant has that short name.");
    const { username } = await call(RosterService.method.transferPupilToSchool, {
      tenant: slug,
      username: values("username"),
      schoolId: school.id,
      reason: values("reason"),
    });
    return `The pupil is now ${username} at ${school.name}.`;
  }
  if (state === TenantState.SUSPENDED)
    return (
      !supportStaff && (
        <Action
          label="Reinstate"
          title={`Reinstate ${name}?`}
          run={() => call(method.reinstateTenant, { tenantId })}
        >
          Its sessions and keys work again.
        </Action>
      )
    );
  return (
    state === TenantState.ACTIVE && (
      <>
        <Action label="Impersonate" title={`Enter ${name}`} submit="Start" run={impersonate}>
          <p>The tenant gets an alert with your name and reason, and sees everything you do.</p>
          <Verbatim
            label="Act as"
            name="user_login"
            required={supportStaff}
            hint={`An email or a username. ${supportStaff ? "You will only be able to read." : "Leave it empty to visit as an administrator, under your own name."}`}
          />
          {!supportStaff && (
            <Choice
              label={`Only read${isOn("schools") ? ", which lets you act as a teacher too" : ""}`}
              name="read_only"
            />
          )}
          <Field label="Reason" name="reason" minLength={10} />
          <Field label="Ticket" name="ticket" required={false} hint="Optional." />
          <Select label="For" name="lifetime" options={MINUTES} />
        </Action>
        {!supportStaff && isOn("schools") && (
          <Action
            label="Transfer a pupil"
            title={`Transfer a pupil from ${name}`}
            submit="Transfer"
            run={transferPupil}
          >
            <p>Their sessions, classes and PIN end at once, and this school no longer sees them.</p>
            <Verbatim label="Username" name="username" />
            <Verbatim label="New school" name="school" hint="Its short name, as in this list." />
            <Field label="Reason" name="reason" />
          </Action>
        )}
        {!supportStaff && (
          <Action
            danger
            label="Suspend"
            title={`Suspend ${name}?`}
            run={(values) => call(method.suspendTenant, { tenantId, reason: values("reason") })}
          >
            <p>All of its sessions and keys stop at once, until it is reinstated.</p>
            <Field label="Reason" name="reason" />
          </Action>
        )}
      </>
    )
  );
}

export default function Tenants(): ReactNode {
  const [search, setSearch] = useState("");
  return (
    <Page title="Tenants" intro="Every tenant of this installation.">
      <div className="card stack">
        <search className="filters">
          <Field
            label="Search"
            type="search"
            required={false}
            maxLength={200}
            onChange={({ target }) => setSearch(target.value)}
          />
        </search>
        <List
          label="Tenants"
          method={method.listTenants}
          input={{ query: useSettled(search) }}
          rows={(page) => page.tenants}
          empty="No tenant matches."
          columns={{
            tenant: ({ name, slug }) => <Named name={name} note={slug} />,
            state: ({ state }) => (
              <Badge tone={state === TenantState.ACTIVE ? "good" : "danger"}>
                {labelOf(TenantStateSchema, state)}
              </Badge>
            ),
            actions: (tenant) => <TenantActions tenant={tenant} />,
          }}
        />
      </div>
    </Page>
  );
}
