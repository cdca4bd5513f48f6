import type { ReactNode } from "react";
import { Verbatim } from "../../ui/fields.tsx";
import { Field } from "../../ui/form.tsx";
import { ImportPage } from "./import-page.tsx";

export default function Imports(): ReactNode {
  return (
    <ImportPage
      title="Roster imports"
      intro="Bring in schools, classes, teachers, pupils and guardians from OneRoster 1.1 or 1.2 files."
      prompt="Choose a roster"
      done="The roster is imported. Teachers issue PINs when they print a class's cards."
      optionsOf={(values) => ({ source: values("source") })}
    >
      <Field
        label="Files"
        name="files"
        type="file"
        multiple
        accept=".zip,.csv"
        hint="One zip of up to 128 MiB, or all of its CSV files."
      />
      <Verbatim
        label="Source"
        name="source"
        defaultValue="oneroster"
        hint="Keep it the same for each export of one system. Give a second system another name."
      />
    </ImportPage>
  );
}
