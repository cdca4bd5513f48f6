import type { ReactNode } from "react";
import { Route, Switch } from "wouter";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Page, Tabs } from "../../ui/page.tsx";
import { AddPerson, Invite } from "./add-person.tsx";
import { Directory } from "./directory.tsx";
import { Invitations, JoinRequests } from "./invitations.tsx";
import { Person } from "./person.tsx";

export default function People(): ReactNode {
  const viewer = useViewer();
  const edits = maySomewhere("user:edit")(viewer);
  const adds = maySomewhere("user:add")(viewer);
  const links = [
    ...(edits ? ([["/console/people", "Everyone"]] as const) : []),
    ...(adds
      ? ([
          ["/console/people/invitations", "Invitations"],
          ["/console/people/requests", "Join requests"],
        ] as const)
      : []),
  ];
  return (
    <Switch>
      <Route path={/^\/console\/people\/(?<id>[0-9a-f-]{36})$/}>
        {({ id = "" }) => <Person userId={id} />}
      </Route>
      <Route>
        <Page
          title="People"
          actions={
            adds && (
              <>
                <AddPerson />
                <Invite />
              </>
            )
          }
        >
          <Tabs label="People" links={links} />
          <Switch>
            <Route path="/console/people/invitations" component={Invitations} />
            <Route path="/console/people/requests" component={JoinRequests} />
            <Route component={edits ? Directory : Invitations} />
          </Switch>
        </Page>
      </Route>
    </Switch>
  );
}
