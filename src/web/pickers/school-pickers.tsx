import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { RosterService } from "../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../api.ts";
import { type Option, Picker, type PickerProps } from "../ui/picker.tsx";
import { Failed } from "../ui/states.tsx";
import { useSettled } from "../ui/use-settled.ts";
import { namesIn } from "../ui/words.ts";

const pageSize = 8;
const { method } = RosterService;

interface Props extends Partial<PickerProps> {
  /** Ids that are not offered. */
  readonly except?: readonly string[];
}

function Finder({
  subject,
  find,
  except = [],
  ...picker
}: Props &
  PickerProps & { subject: string; find: (query: string) => Promise<Option[]> }): ReactNode {
  const [search, setSearch] = useState("");
  const query = useSettled(search);
  const { data, error } = useQuery({
    queryKey: ["find", subject, query],
    queryFn: () => find(query),
  });
  const options = query === search ? data?.filter(({ id }) => !except.includes(id)) : undefined;
  return (
    <>
      <Picker options={options} onSearch={setSearch} {...picker} />
      {error && <Failed error={error} />}
    </>
  );
}

/** The open classes that the viewer manages. */
export function ClassPicker(props: Props): ReactNode {
  async function find(query: string): Promise<Option[]> {
    const { classes } = await call(method.listClasses, { query, pageSize });
    return classes.map(({ id, name, teachers }) => ({ id, name, note: namesIn(teachers) }));
  }
  return <Finder subject="classes" label="Class" name="class_id" find={find} {...props} />;
}

/** The other classes of a class's school. */
export function TransferTargetPicker({
  classId,
  ...props
}: Props & { classId: string }): ReactNode {
  const find = async (query: string): Promise<Option[]> =>
    (await call(method.listTransferTargets, { classId, query, pageSize })).classes;
  return <Finder subject={classId} label="To class" name="to_class_id" find={find} {...props} />;
}

export function PupilPicker(props: Props): ReactNode {
  async function find(query: string): Promise<Option[]> {
    const { pupils } = await call(method.listPupils, { query, pageSize });
    return pupils.map(({ id, name, username }) => ({ id, name, note: username }));
  }
  return <Finder subject="pupils" label="Pupil" name="pupil_id" find={find} {...props} />;
}
