import { Command, Option } from "commander";
import { listAll } from "../../client/paging.ts";
import {
  OrgType,
  OrgTypeSchema,
  type Tenant,
  TenantSchema,
  TenantStateSchema,
} from "../../gen/postern/org/v1/org_service_pb.ts";
import {
  CreateTenantResponseSchema,
  ReinstateTenantResponseSchema,
  SuspendTenantResponseSchema,
} from "../../gen/postern/org/v1/tenant_service_pb.ts";
import { SessionSchema } from "../../gen/postern/session/v1/session_service_pb.ts";
import { enumOption, enumValue } from "../remote/enum-option.ts";
import { findTenantId } from "../remote/look-up.ts";
import { nameOf, result, table } from "../remote/output.ts";
import { remoteCommand, savedLoginCommand } from "../remote/remote-command.ts";

export function tenantsCommand(): Command {
  return new Command("tenants")
    .description("list, enter, make and suspend tenants")
    .addCommand(
      remoteCommand(
        "list",
        "list your tenants",
        [new Option("--all", "list every tenant, for platform staff")],
        (api, _, { all }: { all?: boolean }) =>
          table(
            TenantSchema,
            listAll<{ tenants: Tenant[]; nextPageToken: string }, Tenant>(
              (page) => (all ? api.tenants.listTenants(page) : api.sessions.listMyTenants(page)),
              ({ tenants }) => tenants,
            ),
            {
              SLUG: ({ slug }) => slug,
              STATE: ({ state }) => nameOf(TenantStateSchema, state),
              NAME: ({ name }) => name,
            },
          ),
      ),
    )
    .addCommand(
      savedLoginCommand(
        "switch <tenant>",
        "move the saved login to another of your tenants",
        async (client, [slug = ""]) =>
          result(SessionSchema, await client.switchTenant(slug), `You are now in ${slug}.`),
      ),
    )
    .addCommand(
      remoteCommand(
        "create <slug>",
        "make a tenant that you own",
        [
          new Option("--name <name>", "its name (default: its slug)"),
          enumOption("--type <type>", "its root's type (default: account)", OrgTypeSchema),
        ],
        async (api, [slug], { name = slug, type }: { name?: string; type?: string }) =>
          result(
            CreateTenantResponseSchema,
            await api.tenants.createTenant({ slug, name, type: enumValue(OrgType, type) }),
            `Made ${slug}. Enter it with: postern tenants switch ${slug}`,
          ),
      ),
    )
    .addCommand(
      remoteCommand(
        "suspend <tenant>",
        "stop a tenant's sessions and keys, for platform staff",
        [new Option("--reason <text>", "for the audit")],
        async (api, [tenant = ""], { reason }: { reason?: string }) =>
          result(
            SuspendTenantResponseSchema,
            await api.tenants.suspendTenant({ tenantId: await findTenantId(api, tenant), reason }),
            `Suspended ${tenant}.`,
          ),
      ),
    )
    .addCommand(
      remoteCommand(
        "reinstate <tenant>",
        "undo a suspension, for platform staff",
        [],
        async (api, [tenant = ""]) =>
          result(
            ReinstateTenantResponseSchema,
            await api.tenants.reinstateTenant({ tenantId: await findTenantId(api, tenant) }),
            `Reinstated ${tenant}.`,
          ),
      ),
    );
}
