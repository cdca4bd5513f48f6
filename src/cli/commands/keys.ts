import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { Command, Option } from "commander";
import { listAll } from "../../client/paging.ts";
import type { Services } from "../../client/services.ts";
import {
  ApiKeySchema,
  CreateApiKeyResponseSchema,
} from "../../gen/postern/session/v1/api_key_service_pb.ts";
import { DAY, MINUTE } from "../../server/platform/settings.ts";
import { durationBetween, listOf } from "../options.ts";
import { findKeyId, findUserId, userOption } from "../remote/look-up.ts";
import { done, type Output, result, table, timeOf } from "../remote/output.ts";
import { remoteCommand } from "../remote/remote-command.ts";

interface Flags {
  readonly user?: string;
  readonly scopes: string[];
  readonly lifetime?: number;
}

async function holderId(api: Services, { user }: Flags): Promise<string> {
  return user === undefined ? "" : findUserId(api, user);
}

export function keysCommand(): Command {
  return new Command("keys")
    .description("list, make and revoke API keys")
    .addCommand(remoteCommand("list", "list a user's keys", [userOption()], list))
    .addCommand(
      remoteCommand(
        "create <name>",
        "make a key, and print it once",
        [
          new Option("--scopes <actions>", "what it may do, with commas between")
            .argParser(listOf(String))
            .makeOptionMandatory(),
          // The server knows the operator's own limit.
          new Option(
            "--lifetime <duration>",
            "how long it lasts (default: the server's)",
          ).argParser(durationBetween(MINUTE, 3650 * DAY)),
          new Option("--user <user>", "the service account that it is for (default: you)"),
        ],
        create,
      ),
    )
    .addCommand(
      remoteCommand(
        "revoke <key>",
        "stop a key, named by its name or its id",
        [userOption()],
        async (api, [key = ""], flags: Flags) => {
          await api.apiKeys.revokeApiKey({
            apiKeyId: await findKeyId(api, await holderId(api, flags), key),
          });
          return done(`Revoked ${key}.`);
        },
      ),
    );
}

async function list(api: Services, _: string[], flags: Flags): Promise<Output> {
  const userId = await holderId(api, flags);
  return table(
    ApiKeySchema,
    listAll(
      (page) => api.apiKeys.listApiKeys({ ...page, userId }),
      ({ apiKeys }) => apiKeys,
    ),
    {
      NAME: ({ name }) => name,
      "ENDS IN": ({ hint }) => hint,
      EXPIRES: ({ expiresAt, revokedAt }) => (revokedAt ? "revoked" : timeOf(expiresAt)),
      "LAST USED": ({ lastUsedAt }) => timeOf(lastUsedAt),
      SCOPES: ({ scopes }) => scopes.join(","),
    },
  );
}

async function create(api: Services, [name]: string[], flags: Flags): Promise<Output> {
  const answer = await api.apiKeys.createApiKey({
    name,
    scopes: flags.scopes,
    lifetime: flags.lifetime === undefined ? undefined : durationFromMs(flags.lifetime),
    serviceAccountId: await holderId(api, flags),
  });
  const expiry = timeOf(answer.apiKey?.expiresAt);
  return result(
    CreateApiKeyResponseSchema,
    answer,
    `Made ${name}, which expires ${expiry}. Shown only this once:`,
    answer.secret,
  );
}
