import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Command, Option } from "commander";
import { ACCOUNT_ADMIN } from "../../access/roles.ts";
import { listAll } from "../../client/paging.ts";
import type { Services } from "../../client/services.ts";
import {
  AssignRoleResponseSchema,
  MembershipSchema,
} from "../../gen/postern/org/v1/org_service_pb.ts";
import * as pb from "../../gen/postern/org/v1/role_service_pb.ts";
import { DAY, MINUTE } from "../../server/platform/settings.ts";
import { durationBetween, listOf } from "../options.ts";
import { findOrgId, findUserId } from "../remote/look-up.ts";
import { done, type Output, result, table, timeOf } from "../remote/output.ts";
import { remoteCommand } from "../remote/remote-command.ts";

interface Flags {
  readonly actions: string[];
  readonly org?: string;
  readonly for?: number;
}

const orgOption = (): Option => new Option("--org <org>", "a slug or an id (default: the root)");
const actionsOption = (): Option =>
  new Option("--actions <actions>", "all that it holds, with commas between")
    .argParser(listOf(String))
    .makeOptionMandatory();

export function rolesCommand(): Command {
  return new Command("roles")
    .description("define the tenant's roles, and give them to users")
    .addCommand(
      remoteCommand("list", "list the roles and their actions", [], (api) =>
        table(
          pb.RoleSchema,
          listAll(api.roles.listRoles, ({ roles }) => roles),
          {
            NAME: ({ name }) => name,
            KIND: ({ builtIn }) => (builtIn ? "built-in" : "custom"),
            ACTIONS: ({ name, actions }) => (name === ACCOUNT_ADMIN ? "all" : actions.join(",")),
          },
        ),
      ),
    )
    .addCommand(
      remoteCommand(
        "create <role>",
        "make a role",
        [actionsOption()],
        async (api, [name], { actions }: Flags) =>
          result(
            pb.CreateRoleResponseSchema,
            await api.roles.createRole({ name, actions }),
            `Made ${name}.`,
          ),
      ),
    )
    .addCommand(
      remoteCommand(
        "update <role>",
        "replace a role's actions",
        [actionsOption()],
        async (api, [name], { actions }: Flags) =>
          result(
            pb.UpdateRoleResponseSchema,
            await api.roles.updateRole({ name, actions, updateMask: { paths: ["actions"] } }),
            `Updated ${name}.`,
          ),
      ),
    )
    .addCommand(
      remoteCommand(
        "delete <role>",
        "delete a role, which whoever held it loses",
        [],
        async (api, [name]) => {
          await api.roles.deleteRole({ name });
          return done(`Deleted ${name}.`);
        },
      ),
    )
    .addCommand(
      remoteCommand("members", "list the roles assigned on one org", [orgOption()], members),
    )
    .addCommand(
      remoteCommand(
        "assign <user> <role>",
        "give a user a role on an org and all below it",
        [
          orgOption(),
          new Option("--for <duration>", "how long it lasts (default: for good)").argParser(
            durationBetween(MINUTE, 3650 * DAY),
          ),
        ],
        assign,
      ),
    )
    .addCommand(
      remoteCommand(
        "remove <user> <role>",
        "take a role from a user",
        [orgOption()],
        async (api, [user = "", role], { org }: Flags) => {
          await api.orgs.removeRole({
            userId: await findUserId(api, user),
            orgId: await findOrgId(api, org),
            role,
          });
          return done(`Took ${role} on ${org ?? "the root"} from ${user}.`);
        },
      ),
    );
}

async function members(api: Services, _: string[], { org }: Flags): Promise<Output> {
  const orgId = await findOrgId(api, org);
  return table(
    MembershipSchema,
    listAll(
      (page) => api.orgs.listMemberships({ ...page, orgId }),
      ({ memberships }) => memberships,
    ),
    {
      LOGIN: ({ user }) => user?.login ?? "",
      ROLE: ({ role }) => role,
      FROM: ({ startsAt }) => timeOf(startsAt),
      UNTIL: ({ endsAt }) => timeOf(endsAt),
      NAME: ({ user }) => user?.displayName ?? "",
    },
  );
}

async function assign(api: Services, [user = "", role]: string[], flags: Flags): Promise<Output> {
  const endsAt = flags.for === undefined ? undefined : timestampFromMs(Date.now() + flags.for);
  const answer = await api.orgs.assignRole({
    userId: await findUserId(api, user),
    orgId: await findOrgId(api, flags.org),
    role,
    endsAt,
  });
  const until = endsAt ? `, until ${timeOf(endsAt)}` : "";
  return result(
    AssignRoleResponseSchema,
    answer,
    `${user} holds ${role} on ${flags.org ?? "the root"}${until}.`,
  );
}
