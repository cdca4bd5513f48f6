import type { MessageInitShape } from "@bufbuild/protobuf";
import { type ReactNode, useState } from "react";
import { EVENT_TYPES } from "../../../gen/audit-types.ts";
import type { AuditFilterSchema } from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { PersonPicker } from "../../pickers/person-picker.tsx";
import { exists } from "../../product.ts";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Choice, Field, Select } from "../../ui/form.tsx";
import { SearchField } from "../../ui/search.tsx";
import { dayEdge } from "../../ui/time.tsx";
import { useSettled } from "../../ui/use-settled.ts";
import { inWords } from "../../ui/words.ts";

export type Filter = Exclude<MessageInitShape<typeof AuditFilterSchema>, { $typeName: string }>;

const ID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

const EXISTING = EVENT_TYPES.filter(exists);
const SUBJECTS = [...new Set(EXISTING.map((type) => type.split(".")[0] ?? ""))];
const TYPES = [
  ["", "Any"],
  ...EXISTING.map((type) => [type, inWords(type)] as const),
  ...SUBJECTS.map((subject) => [`${subject}.`, `${inWords(subject)}: every event`] as const),
] as const;

export function PersonFilter({
  label,
  onChange,
}: {
  label: string;
  onChange: (id: string) => void;
}): ReactNode {
  return (
    maySomewhere("user:edit")(useViewer()) && (
      <PersonPicker
        label={label}
        required={false}
        placeholder="Anyone"
        onPick={(person) => onChange(person?.id ?? "")}
      />
    )
  );
}

/** The filter, and the fields that set it. The pickers know only a tenant's people. */
export function useEventFilter({
  people,
  details = true,
}: {
  people: boolean;
  details?: boolean;
}): [Filter, ReactNode] {
  const [chosen, setChosen] = useState<Filter>({});
  const [typedText, setText] = useState("");
  const [typedSource, setSource] = useState("");
  const text = useSettled(typedText.trim());
  const source = useSettled(typedSource.trim().toLowerCase());
  const set = (change: object): void => setChosen({ ...chosen, ...change });
  const fields = (
    <search className="filters">
      <Select
        label="Event"
        options={TYPES}
        onChange={({ target: { value } }) =>
          set(
            value.endsWith(".") ? { type: "", typePrefix: value } : { type: value, typePrefix: "" },
          )
        }
      />
      {people && <PersonFilter label="By" onChange={(actorId) => set({ actorId })} />}
      {people && <PersonFilter label="About" onChange={(targetId) => set({ targetId })} />}
      <Field
        label="From"
        type="date"
        required={false}
        onChange={({ target }) => set({ since: dayEdge(target.value, "start") })}
      />
      <Field
        label="To"
        type="date"
        required={false}
        onChange={({ target }) => set({ until: dayEdge(target.value, "end") })}
      />
      {details && <SearchField placeholder="In the details" onSearch={setText} />}
      <Field
        label={details ? "Address or request id" : "Request id"}
        required={false}
        maxLength={100}
        onChange={({ target }) => setSource(target.value)}
      />
      <Choice label="Alerts only" onChange={({ target }) => set({ alertsOnly: target.checked })} />
    </search>
  );
  const bySource = ID.test(source) ? { requestId: source } : { address: details ? source : "" };
  return [{ ...chosen, text, ...bySource }, fields];
}

export const noMatch = ({ text, address }: Filter): string =>
  text || address ? "No events match on this page. Each looks through 20,000." : "No events match.";
