import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { PupilState, RosterService } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { ConsentCards } from "../../account/consents.tsx";
import { mayOnRoot, maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Facts, Page } from "../../ui/page.tsx";
import { Loaded } from "../../ui/states.tsx";
import { yearName } from "../../ui/words.ts";
import { PupilsClasses } from "./classes.tsx";
import { PupilsDemographics } from "./demographics.tsx";
import { PupilsGuardians } from "./guardians.tsx";
import { PupilActions } from "./pupil-actions.tsx";
import { PinBadge, PupilBadge } from "./pupil-link.tsx";

export function PupilPage({ pupilId }: { pupilId: string }): ReactNode {
  const seesDemographics = maySomewhere("demographics:manage")(useViewer());
  const recordsConsents = mayOnRoot("privacy:manage")(useViewer());
  return (
    <>
      <Link href="/console/pupils" className="back">
        Pupils
      </Link>
      <Loaded query={useQuery(RosterService.method.getPupil, { pupilId })}>
        {({ pupil }) =>
          pupil && (
            <Page title={pupil.name} actions={<PupilActions pupil={pupil} />}>
              <div className="card">
                <Facts
                  of={{
                    Username: <bdi>{pupil.username}</bdi>,
                    Year: yearName(pupil.yearLevel),
                    Language: pupil.language,
                    State: <PupilBadge pupil={pupil} />,
                    PIN: <PinBadge pupil={pupil} />,
                  }}
                />
              </div>
              {pupil.state !== PupilState.ARCHIVED && <PupilsClasses pupil={pupil} />}
              <PupilsGuardians pupil={pupil} />
              {recordsConsents && <ConsentCards userId={pupil.id} onPaper />}
              {seesDemographics && <PupilsDemographics key={pupil.id} pupilId={pupil.id} />}
            </Page>
          )
        }
      </Loaded>
    </>
  );
}
