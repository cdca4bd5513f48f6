import { Command, Option } from "commander";
import { isId } from "../../../access/ids.ts";
import { listAll } from "../../../client/paging.ts";
import type { Services } from "../../../client/services.ts";
import * as pb from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { findClassId, findTenantId, findTransferTargetId, theOne } from "../../remote/look-up.ts";
import { done, type Output, result, table } from "../../remote/output.ts";
import { pupilCommand } from "../../remote/pupil-command.ts";
import { remoteCommand } from "../../remote/remote-command.ts";

export function transferCommand(): Command {
  return new Command("transfer")
    .description("pass a pupil to another teacher or school")
    .addCommand(
      remoteCommand("list", "list the offers to and from your classes", [], (api) =>
        table(pb.TransferSchema, offers(api), {
          PUPIL: ({ pupil }) => pupil?.name ?? "",
          FROM: ({ fromClass }) => fromClass?.name ?? "",
          TO: ({ toClass }) => toClass?.name ?? "",
          ID: ({ pupil }) => pupil?.id ?? "",
        }),
      ),
    )
    .addCommand(
      pupilCommand(
        "offer <pupil> <class-name>",
        "offer a pupil to another teacher's class",
        offer,
        new Option("--from <class>", "the class that they leave (default: their only one)"),
      ),
    )
    .addCommand(
      remoteCommand(
        "accept <pupil>",
        "take an offered pupil, who is named as in the list",
        [],
        async (api, [name = ""]) =>
          result(
            pb.AcceptTransferResponseSchema,
            await api.roster.acceptTransfer({ pupilId: await findOfferedId(api, name) }),
            `Accepted ${name}.`,
          ),
      ),
    )
    .addCommand(
      remoteCommand(
        "cancel <pupil>",
        "withdraw or decline the offer of a pupil, who is named as in the list",
        [],
        async (api, [name = ""]) => {
          await api.roster.cancelTransfer({ pupilId: await findOfferedId(api, name) });
          return done(`Cancelled the transfer of ${name}.`);
        },
      ),
    )
    .addCommand(
      pupilCommand(
        "to-school <pupil> <school>",
        "move a pupil to a tenant, or to an org by its id, for platform staff",
        toSchool,
        new Option("--reason <text>", "for the new school's audit").makeOptionMandatory(),
      ),
    );
}

const offers = (api: Services): AsyncIterable<pb.Transfer> =>
  listAll(
    (page) => api.roster.listTransfers(page),
    ({ transfers }) => transfers,
  );

/** The teacher who is offered a pupil cannot see the username yet. */
async function findOfferedId(api: Services, nameOrId: string): Promise<string> {
  const name = nameOrId.normalize();
  if (isId(name.toLowerCase())) return name;
  const found: string[] = [];
  for await (const { pupil } of offers(api))
    if (pupil?.name.normalize() === name) found.push(pupil.id);
  return theOne(found, "offered pupil", "name", nameOrId);
}

async function offer(
  api: Services,
  pupilId: string,
  [pupil, target = ""]: string[],
  { from }: { from?: string },
): Promise<Output> {
  const [only, ...others] = from
    ? [{ id: await findClassId(api, from) }]
    : ((await api.roster.getPupil({ pupilId })).pupil?.classes ?? []);
  if (only === undefined) throw new Error(`${pupil} is in no class. Use: postern pupils move`);
  if (others.length > 0) throw new Error(`${pupil} is in several classes. Name one with --from.`);
  await api.roster.offerTransfer({
    pupilId,
    classId: only.id,
    toClassId: await findTransferTargetId(api, only.id, target),
  });
  return done(`Offered ${pupil} to ${target}.`);
}

async function toSchool(
  api: Services,
  pupilId: string,
  [, school = ""]: string[],
  { reason }: { reason: string },
): Promise<Output> {
  const answer = await api.roster.transferPupilToSchool({
    pupilId,
    schoolId: await findTenantId(api, school),
    reason,
  });
  return result(
    pb.TransferPupilToSchoolResponseSchema,
    answer,
    `Transferred to ${school} as ${answer.username}, with no class and no PIN.`,
  );
}
