import type { ReactNode } from "react";
import {
  type Org,
  OrgService,
  OrgType,
  OrgTypeSchema,
} from "../../../gen/postern/org/v1/org_service_pb.ts";
import { call } from "../../api.ts";
import { OrgPicker } from "../../pickers/org-picker.tsx";
import { exists } from "../../product.ts";
import { Action, type Task, useTask } from "../../ui/dialog.tsx";
import { Slug } from "../../ui/fields.tsx";
import { Field, Select, type Values } from "../../ui/form.tsx";
import { optionsOf } from "../../ui/words.ts";

const { method } = OrgService;

function OrgFields({ org }: { org?: Org }): ReactNode {
  return (
    <>
      <Field label="Name" name="name" defaultValue={org?.name} />
      <Slug defaultValue={org?.slug} />
      <Select
        label="Type"
        name="type"
        defaultValue={org?.type ?? OrgType.TEAM}
        options={optionsOf(OrgTypeSchema).filter(
          ([type, name]) => type === org?.type || exists(name.toLowerCase()),
        )}
      />
    </>
  );
}

const fieldsOf = (values: Values): Pick<Org, "name" | "slug" | "type"> => ({
  name: values("name"),
  slug: values("slug"),
  type: Number(values("type")) as OrgType,
});

export const moveTask = (org: Org, parent?: Org): Task => ({
  title: `Move ${org.name}`,
  submit: "Move",
  body: (
    <>
      <p>
        Everything in it moves too. Roles held above its old place stop reaching it, and those above
        the new one start to.
      </p>
      <OrgPicker
        label="New parent"
        name="parent_id"
        action="config:manage"
        outside={org.id}
        initial={parent}
      />
    </>
  ),
  run: (values) =>
    call(method.moveOrg, { orgId: org.id, parentId: values("parent_id") }).then(
      () => `Moved ${org.name}.`,
    ),
});

export function OrgActions({
  org,
  movable,
  onGone,
}: {
  org: Org;
  movable: boolean;
  onGone: () => void;
}): ReactNode {
  const open = useTask();
  const orgId = org.id;
  async function update(values: Values): Promise<void> {
    const wanted = fieldsOf(values);
    const paths = (["name", "slug", "type"] as const).filter(
      (field) => wanted[field] !== org[field],
    );
    if (paths.length > 0) await call(method.updateOrg, { orgId, ...wanted, updateMask: { paths } });
  }
  return (
    <div className="buttons">
      <Action
        primary
        label="Add an org"
        title={`Add an org in ${org.name}`}
        submit="Add org"
        run={(values) => call(method.createOrg, { parentId: orgId, ...fieldsOf(values) })}
      >
        <OrgFields />
      </Action>
      <Action label="Edit" title={`Edit ${org.name}`} submit="Save" run={update}>
        <OrgFields org={org} />
      </Action>
      {movable && (
        <>
          <button type="button" aria-haspopup="dialog" onClick={() => open(moveTask(org))}>
            Move
          </button>
          <Action
            danger
            label="Dissolve"
            title={`Dissolve ${org.name}?`}
            run={() => call(method.dissolveOrg, { orgId }).then(onGone)}
          >
            The orgs in it move up. The roles, grants and settings on it end. This cannot be undone.
          </Action>
        </>
      )}
    </div>
  );
}
