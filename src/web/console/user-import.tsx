import type { ReactNode } from "react";
import type { UploadOptions } from "../../client/roster-upload.ts";
import { LoginField, UserFormat } from "../../gen/postern/org/v1/import_service_pb.ts";
import { OrgPicker } from "../pickers/org-picker.tsx";
import { RoleSelect } from "../pickers/roles.tsx";
import { Verbatim } from "../ui/fields.tsx";
import { Choice, Field, Select, type Values } from "../ui/form.tsx";
import { ImportPage } from "./imports/import-page.tsx";

function optionsOf(values: Values): UploadOptions {
  return {
    source: values("source"),
    users: {
      format: Number(values("format")) as UserFormat,
      login: Number(values("login")) as LoginField,
      role: values("role"),
      orgId: values("org_id"),
      dropUnusableHashes: values("drop_unusable_hashes") !== "",
      skipTakenLogins: values("skip_taken_logins") !== "",
    },
  };
}

export default function ImportUsers(): ReactNode {
  return (
    <ImportPage
      title="Import users"
      intro="Bring people over from another system, with the passwords that they have. Nobody is mailed."
      prompt="Choose an export"
      done="The users are imported. They sign in with this organisation's short name and their old password."
      optionsOf={optionsOf}
    >
      <Select
        label="Format"
        name="format"
        options={[
          [UserFormat.KEYCLOAK, "Keycloak realm export"],
          [UserFormat.AUTH0, "Auth0 export"],
          [UserFormat.DJANGO, "Django dumpdata"],
          [UserFormat.CSV, "CSV with a column of hashes"],
        ]}
      />
      <Field
        label="Files"
        name="files"
        type="file"
        multiple
        hint="For Auth0, choose the profiles and the hashes together."
      />
      <RoleSelect />
      <OrgPicker
        action="user:add"
        required={false}
        hint="Where they get the role. The default is the top org."
      />
      <Select
        label="They sign in with"
        name="login"
        hint="An account has one login. Someone who lacks this one gets the other."
        options={[
          [LoginField.UNSPECIFIED, "What is usual for the format"],
          [LoginField.USERNAME, "Their username"],
          [LoginField.EMAIL, "Their email"],
        ]}
      />
      <Verbatim
        label="Source"
        name="source"
        required={false}
        hint="The default is the format's name. Give a second system of the same kind another."
      />
      <Choice
        name="drop_unusable_hashes"
        label="If a hash cannot be kept, import the user without a password"
      />
      <Choice name="skip_taken_logins" label="If a login is taken here, leave the user out" />
    </ImportPage>
  );
}
