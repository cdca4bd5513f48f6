import { useQuery } from "@connectrpc/connect-query";
import { type ReactNode, useState } from "react";
import { Link, useRoute } from "wouter";
import { UserState } from "../../../gen/postern/api/v1/user_pb.ts";
import type { GetAccountResponse } from "../../../gen/postern/identity/v1/account_service_pb.ts";
import { AccountService } from "../../../gen/postern/identity/v1/account_service_pb.ts";
import { call } from "../../api.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import type { Values } from "../../ui/form.tsx";
import { Choice, Field } from "../../ui/form.tsx";
import { Facts, Page } from "../../ui/page.tsx";
import { SearchField } from "../../ui/search.tsx";
import { Badge, Loaded } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { useSettled } from "../../ui/use-settled.ts";
import { namesIn } from "../../ui/words.ts";
import { kindOf, StateBadge } from "../people/person-link.tsx";

const { method } = AccountService;

function AccountActions({ account }: { account: GetAccountResponse }): ReactNode {
  const { user, locked, hasSecondFactor, suspendedByVendor } = account;
  const { id: userId, displayName: name = "", state } = user ?? {};
  const recover = async (values: Values): Promise<string> => {
    await call(method.startAccountRecovery, {
      userId,
      removeSecondFactors: values("factors") !== "",
    });
    return `A link is on its way to ${user?.email}.`;
  };
  if (state === UserState.SUSPENDED || suspendedByVendor)
    return (
      <Action
        label="Reinstate"
        title={`Reinstate ${name}?`}
        run={() => call(method.reinstateAccount, { userId })}
      >
        They can sign in again, and are told so by email.
      </Action>
    );
  return (
    <>
      {locked && (
        <Action
          label="Unlock"
          title={`Unlock ${name}?`}
          run={() => call(method.unlockAccount, { userId })}
        >
          They can try to sign in again at once, and are told so by email.
        </Action>
      )}
      <Action
        label="Start recovery"
        title={`Start the recovery of ${name}'s account?`}
        submit="Send the link"
        run={recover}
      >
        <p>They get a link for choosing a new password. You never see the link.</p>
        {hasSecondFactor && (
          <Choice
            label="Also remove their second factors. I am sure that it is they who asked"
            name="factors"
          />
        )}
      </Action>
      <Action
        danger
        label="Suspend"
        title={`Suspend ${name}?`}
        run={(values) => call(method.suspendAccount, { userId, reason: values("reason") })}
      >
        <p>
          They are signed out of every tenant, their API keys stop, and they are told by email. No
          tenant can undo this.
        </p>
        <Field label="Reason" name="reason" hint="For the audit log. The email leaves it out." />
      </Action>
    </>
  );
}

function Account({ userId }: { userId: string }): ReactNode {
  const viewer = useViewer();
  const mayAct = !viewer.supportStaff && userId !== viewer.user.id;
  return (
    <>
      <Link href="/console/accounts" className="back">
        Accounts
      </Link>
      <Loaded query={useQuery(method.getAccount, { userId })}>
        {(account) =>
          account.user && (
            <Page
              title={account.user.displayName || account.user.login}
              actions={mayAct && <AccountActions account={account} />}
            >
              <div className="card">
                <Facts
                  of={{
                    State: (
                      <>
                        <StateBadge user={account.user} />{" "}
                        {account.locked && <Badge tone="warning">Locked</Badge>}
                      </>
                    ),
                    Login: account.user.login,
                    Email: account.user.email !== account.user.login && account.user.email,
                    Account: kindOf(account.user),
                    "Second factor": account.hasSecondFactor ? "Yes" : "No",
                    Tenants: namesIn(account.tenants) || "None",
                    Created: <When at={account.user.createdAt} />,
                  }}
                />
              </div>
            </Page>
          )
        }
      </Loaded>
    </>
  );
}

function Directory(): ReactNode {
  const [search, setSearch] = useState("");
  return (
    <Page title="Accounts" intro="Everyone who has an account here, in any tenant or in none.">
      <div className="card stack">
        <search className="filters">
          <SearchField placeholder="Name, login or email" onSearch={setSearch} />
        </search>
        <List
          label="Accounts"
          method={method.listAccounts}
          input={{ query: useSettled(search) }}
          rows={(page) => page.users}
          empty="No account matches."
          columns={{
            account: ({ id, displayName, login }) => (
              <Named
                name={<Link href={`/console/accounts/${id}`}>{displayName || login}</Link>}
                note={login}
              />
            ),
            state: (user) => <StateBadge user={user} />,
            created: ({ createdAt }) => <When at={createdAt} />,
          }}
        />
      </div>
    </Page>
  );
}

export default function Accounts(): ReactNode {
  const [, parameters] = useRoute("/console/accounts/:userId");
  return parameters ? <Account userId={parameters.userId} /> : <Directory />;
}
