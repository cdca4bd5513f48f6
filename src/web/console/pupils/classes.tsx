import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { type Pupil, RosterService } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { ClassPicker, TransferTargetPicker } from "../../pickers/school-pickers.tsx";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import type { Values } from "../../ui/form.tsx";
import { Card } from "../../ui/page.tsx";
import { Named, Table } from "../../ui/table.tsx";

const { method } = RosterService;

function SeatActions({
  pupil,
  classId,
  className,
}: {
  pupil: Pupil;
  classId: string;
  className: string;
}): ReactNode {
  const [, navigate] = useLocation();
  const { id: pupilId, name, classes } = pupil;
  const except = classes.map(({ id }) => id);
  async function offer(values: Values): Promise<string> {
    await call(method.offerTransfer, { pupilId, classId, toClassId: values("to_class_id") });
    return "Offered. You can follow it under Notifications.";
  }
  async function remove(): Promise<string> {
    await call(method.removePupil, { pupilId, classId });
    // A teacher may no longer see this pupil.
    navigate(`/console/classes/${classId}`);
    return `${name} has left ${className}.`;
  }
  return (
    <>
      <Action
        label="Move"
        title={`Move ${name} out of ${className}`}
        run={(values) =>
          call(method.movePupil, { pupilId, fromClassId: classId, classId: values("class_id") })
        }
      >
        <ClassPicker
          label="To class"
          except={except}
          hint="One of your own. For another teacher's class, use Transfer."
        />
      </Action>
      <Action
        label="Transfer"
        title={`Offer ${name} to another teacher`}
        submit="Send offer"
        run={offer}
      >
        <TransferTargetPicker
          classId={classId}
          except={except}
          hint="The pupil stays with you until its teacher accepts."
        />
      </Action>
      <Action danger label="Remove" title={`Take ${name} out of ${className}?`} run={remove}>
        Their account stays with the school. If they are in none of your classes, only an
        administrator can put them back.
      </Action>
    </>
  );
}

export function PupilsClasses({ pupil }: { pupil: Pupil }): ReactNode {
  const { id: pupilId, name, classes } = pupil;
  const policy = useQuery(method.getSchoolPolicy, {}).data?.policy;
  const adds = maySomewhere("user:add")(useViewer());
  const hasRoom = classes.length === 0 || policy?.oneClassAtATime === false;
  const add = (
    <Action
      label="Add to a class"
      title={`Add ${name} to a class`}
      submit="Add"
      run={(values) => call(method.movePupil, { pupilId, classId: values("class_id") })}
    >
      <ClassPicker except={classes.map(({ id }) => id)} />
    </Action>
  );
  return (
    <Card title="Classes" actions={adds && hasRoom && add}>
      <Table
        label="Classes"
        rows={classes}
        context={undefined}
        empty="In no class."
        columns={{
          class: ({ id, name }) => (
            <Named name={<Link href={`/console/classes/${id}`}>{name}</Link>} />
          ),
          actions: ({ id, name }) => <SeatActions pupil={pupil} classId={id} className={name} />,
        }}
      />
    </Card>
  );
}
