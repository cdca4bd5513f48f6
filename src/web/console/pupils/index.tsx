import { type ReactNode, useState } from "react";
import { Route, Switch } from "wouter";
import { PupilState, RosterService } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { Select } from "../../ui/form.tsx";
import { Page } from "../../ui/page.tsx";
import { SearchField } from "../../ui/search.tsx";
import { List } from "../../ui/table.tsx";
import { useSettled } from "../../ui/use-settled.ts";
import { namesIn } from "../../ui/words.ts";
import { PinBadge, PupilBadge, PupilLink } from "./pupil-link.tsx";
import { PupilPage } from "./pupil-page.tsx";

const SHOWN = [
  ["", "All but archived"],
  ["unseated", "Without a class"],
  ["archived", "Archived"],
] as const;

function Directory(): ReactNode {
  const [search, setSearch] = useState("");
  const [shown, setShown] = useState("");
  const input = {
    query: useSettled(search),
    withoutClass: shown === "unseated",
    state: shown === "archived" ? PupilState.ARCHIVED : PupilState.UNSPECIFIED,
  };
  return (
    <Page title="Pupils" intro="To add a pupil, open their class.">
      <div className="card stack">
        <search className="filters">
          <SearchField placeholder="Name or username" onSearch={setSearch} />
          <Select label="Show" options={SHOWN} onChange={({ target }) => setShown(target.value)} />
        </search>
        <List
          label="Pupils"
          method={RosterService.method.listPupils}
          input={input}
          rows={(page) => page.pupils}
          empty="No pupil matches."
          columns={{
            pupil: (pupil) => <PupilLink pupil={pupil} />,
            classes: ({ classes }) => <bdi>{namesIn(classes) || "None"}</bdi>,
            state: (pupil) => <PupilBadge pupil={pupil} />,
            pin: (pupil) => <PinBadge pupil={pupil} />,
          }}
        />
      </div>
    </Page>
  );
}

export default function Pupils(): ReactNode {
  return (
    <Switch>
      <Route path={/^\/console\/pupils\/(?<id>[0-9a-f-]{36})$/}>
        {({ id = "" }) => <PupilPage pupilId={id} />}
      </Route>
      <Route component={Directory} />
    </Switch>
  );
}
