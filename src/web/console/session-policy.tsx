import { type Duration, durationFromMs, durationMs } from "@bufbuild/protobuf/wkt";
import { useQuery } from "@connectrpc/connect-query";
import { type ReactNode, useState } from "react";
import {
  type SessionPolicy,
  TenantSessionService,
} from "../../gen/postern/session/v1/tenant_session_service_pb.ts";
import { call } from "../api.ts";
import { Action } from "../ui/dialog.tsx";
import { Choice, Field, Form, Select, type Values } from "../ui/form.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { List } from "../ui/table.tsx";
import { DAY_MS, When } from "../ui/time.tsx";
import { counted } from "../ui/words.ts";
import { PersonLink } from "./people/person-link.tsx";

const { method } = TenantSessionService;

const PRESETS = [
  { name: "Strict", idle: 3, absolute: 14 },
  { name: "Standard", idle: 7, absolute: 30 },
];
const UNITS = [
  [DAY_MS, "days"],
  [3_600_000, "hours"],
  [60_000, "minutes"],
] as const;

const msOf = (duration: Duration | undefined): number => (duration ? durationMs(duration) : 0);

function Limit({ label, name, ms }: { label: string; name: string; ms: number }): ReactNode {
  const [unit] = UNITS.find(([size]) => ms % size === 0) ?? UNITS[2];
  return (
    <div className="pair">
      <Field label={label} name={name} type="number" min={1} step="any" defaultValue={ms / unit} />
      <Select
        label="Unit"
        aria-label={`Unit of ${label}`}
        name={`${name} unit`}
        options={UNITS}
        defaultValue={unit}
      />
    </div>
  );
}

function PolicyForm({
  policy,
  onSaved,
}: {
  policy: SessionPolicy;
  onSaved: () => unknown;
}): ReactNode {
  const [idle, absolute] = [msOf(policy.idleLimit), msOf(policy.absoluteLimit)];
  const [preset, setPreset] = useState(
    PRESETS.find((each) => each.idle * DAY_MS === idle && each.absolute * DAY_MS === absolute),
  );

  async function save(values: Values): Promise<string> {
    const limit = (which: "idle" | "absolute"): Duration => {
      const name = `policy.${which}_limit`;
      return durationFromMs(
        preset
          ? preset[which] * DAY_MS
          : Math.round((Number(values(name)) * Number(values(`${name} unit`))) / 1000) * 1000,
      );
    };
    await call(method.updateSessionPolicy, {
      policy: {
        idleLimit: limit("idle"),
        absoluteLimit: limit("absolute"),
        allowRememberMe: values("remember") !== "",
        reuseEndsAllSessions: values("reuse") !== "",
      },
      updateMask: {
        paths: ["idle_limit", "absolute_limit", "allow_remember_me", "reuse_ends_all_sessions"],
      },
    });
    onSaved();
    return "Saved. It applies from each person's next sign-in.";
  }

  return (
    <Form submit="Save" onSubmit={save}>
      <fieldset className="options">
        <legend>How long a session lasts</legend>
        {PRESETS.map((each) => (
          <Choice
            key={each.name}
            type="radio"
            name="preset"
            checked={preset === each}
            onChange={() => setPreset(each)}
            label={
              <>
                {each.name}{" "}
                <small>
                  {each.idle} days unused, {each.absolute} days in all
                </small>
              </>
            }
          />
        ))}
        <Choice
          type="radio"
          name="preset"
          label="Custom"
          checked={preset === undefined}
          onChange={() => setPreset(undefined)}
        />
      </fieldset>
      {!preset && (
        <>
          <Limit label="Time unused" name="policy.idle_limit" ms={idle} />
          <Limit label="Time in all" name="policy.absolute_limit" ms={absolute} />
        </>
      )}
      <Choice
        label="Let “Remember me” go beyond these limits"
        name="remember"
        defaultChecked={policy.allowRememberMe}
      />
      <Choice
        label="End all of a person's sessions if one of their tokens looks stolen"
        name="reuse"
        defaultChecked={policy.reuseEndsAllSessions}
      />
    </Form>
  );
}

function KeyLimit({
  policy,
  onSaved,
}: {
  policy: SessionPolicy | undefined;
  onSaved: () => unknown;
}): ReactNode {
  const name = "policy.api_key_limit";
  async function save(values: Values): Promise<string> {
    const apiKeyLimit = values(name)
      ? durationFromMs(Math.round(Number(values(name)) * DAY_MS))
      : undefined;
    await call(method.updateSessionPolicy, {
      policy: { apiKeyLimit },
      updateMask: { paths: ["api_key_limit"] },
    });
    onSaved();
    return "The limit is set.";
  }
  return (
    <Card
      title="API keys"
      intro="A new limit shortens existing keys too. A key that is older than the limit stops at once."
    >
      <Form submit="Set the limit" onSubmit={save}>
        <Field
          label="Days that a key may last"
          name={name}
          type="number"
          min={0}
          step="any"
          required={false}
          hint="Leave it empty for no limit of your own."
          defaultValue={msOf(policy?.apiKeyLimit) / DAY_MS || ""}
        />
      </Form>
    </Card>
  );
}

async function signOutEveryone(values: Values): Promise<string> {
  const { revokedCount } = await call(method.signOutEveryone, { includeMe: values("me") !== "" });
  return `Ended ${counted(revokedCount, "session")}.`;
}

export default function SessionPolicyPage(): ReactNode {
  const query = useQuery(method.getSessionPolicy, {}, { gcTime: 0 });
  return (
    <Page
      title="Session policy"
      intro="Open sessions keep the limits that they began with. To apply new ones now, sign everyone out."
    >
      <div className="card">
        <Loaded query={query}>
          {({ effective }) =>
            effective && <PolicyForm policy={effective} onSaved={query.refetch} />
          }
        </Loaded>
      </div>
      {query.data && <KeyLimit policy={query.data.policy} onSaved={query.refetch} />}
      <Card
        title="Signed in now"
        actions={
          <Action danger label="Sign everyone out" title="Sign everyone out?" run={signOutEveryone}>
            <p>Everyone must sign in again. API keys keep working.</p>
            <Choice label="Sign me out too" name="me" />
          </Action>
        }
      >
        <List
          label="Signed in now"
          method={method.listSignedInUsers}
          rows={(page) => page.users}
          empty="Nobody is signed in."
          columns={{
            person: ({ user }) => <PersonLink user={user} />,
            sessions: ({ sessionCount }) => sessionCount,
            lastActive: ({ lastSeenAt }) => <When at={lastSeenAt} />,
          }}
        />
      </Card>
    </Page>
  );
}
