import { domainToASCII } from "node:url";
import { Command } from "commander";
import { listAll } from "../../client/paging.ts";
import type { Services } from "../../client/services.ts";
import {
  CreateSsoDomainResponseSchema,
  type SsoDomain,
  SsoDomainSchema,
} from "../../gen/postern/identity/v1/sso_service_pb.ts";
import { done, result, table, timeOf } from "../remote/output.ts";
import { remoteCommand } from "../remote/remote-command.ts";

const allDomains = (api: Services): AsyncIterable<SsoDomain> =>
  listAll(
    (page) => api.sso.listSsoDomains(page),
    ({ domains }) => domains,
  );

async function idOf(api: Services, name = ""): Promise<string> {
  for await (const { id, domain } of allDomains(api)) if (domain === domainToASCII(name)) return id;
  throw new Error(`The tenant has not claimed ${name}. See: postern sso domains list`);
}

export function ssoDomainsCommand(): Command {
  const commands = [
    remoteCommand("list", "list the tenant's domains", [], (api) =>
      table(SsoDomainSchema, allDomains(api), {
        domain: ({ domain }) => domain,
        verified: ({ verifiedAt }) => timeOf(verifiedAt),
        record: ({ recordValue }) => recordValue,
      }),
    ),
    remoteCommand(
      "add <domain>",
      "claim a domain, and show the record that proves it",
      [],
      async (api, [domain]) => {
        const made = await api.sso.createSsoDomain({ domain });
        return result(
          CreateSsoDomainResponseSchema,
          made,
          `${made.domain?.recordName} TXT "${made.domain?.recordValue}"`,
          `Add that record, then run: postern sso domains verify ${made.domain?.domain}`,
        );
      },
    ),
    remoteCommand("verify <domain>", "look for the domain's record", [], async (api, [domain]) => {
      await api.sso.verifySsoDomain({ domainId: await idOf(api, domain) });
      return done(`Verified ${domain}.`);
    }),
    remoteCommand("remove <domain>", "give a domain up", [], async (api, [domain]) => {
      await api.sso.deleteSsoDomain({ domainId: await idOf(api, domain) });
      return done(`Removed ${domain}.`);
    }),
  ];
  const domains = new Command("domains").description("prove which email domains are the tenant's");
  for (const command of commands) domains.addCommand(command);
  return domains;
}
