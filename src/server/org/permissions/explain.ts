import { create } from "@bufbuild/protobuf";
import { decide } from "../../../access/decide.ts";
import { inEffect, pathOf } from "../../../access/inheritance.ts";
import { roleHolds } from "../../../access/roles.ts";
import * as pb from "../../../gen/postern/org/v1/access_service_pb.ts";
import { selectIn } from "../../platform/db/select-one.ts";
import type { CallerTx } from "../../platform/db/transactions.ts";
import { notFound } from "../../platform/refusal.ts";
import { Membership, Org } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { grantMessage, membershipMessage, orgMessage } from "../messages.ts";
import { loadPaths } from "../read-tree.ts";
import { type Answer, answerAll, mayInspect } from "./check.ts";
import { idOfLogin } from "./tenant-users.ts";

/** A placeholder id for a login or a slug that matches nothing, so that the request is refused as for an unknown id. */
const UNKNOWN = "ffffffff-ffff-ffff-ffff-ffffffffffff";

export async function explain(
  tx: CallerTx,
  request: pb.ExplainRequest,
): Promise<pb.ExplainResponse> {
  const { em } = tx;
  const { userLogin, orgSlug } = request;
  const userId = userLogin ? ((await idOfLogin(tx, userLogin)) ?? UNKNOWN) : request.userId;
  const orgId = orgSlug
    ? ((await em.findOne(Org, { slug: orgSlug }))?.id ?? UNKNOWN)
    : request.orgId;
  const [answer] = (await answerAll(tx, selectIn(tx), [{ ...request, userId, orgId }])) as [Answer];
  const { allowedBy, question, assignments, rights } = answer;

  const ids = pathOf(question.org);
  const orgs = new Map((await em.find(Org, { id: ids })).map((org) => [org.id, org]));
  const path = ids
    .slice(0, allowedBy ? ids.indexOf(allowedBy.orgId) + 1 : undefined)
    .flatMap((id) => orgs.get(id) ?? []);
  const known = await isKnownToCaller(tx, answer);
  if (!known && userLogin) throw notFound("user");
  const who = known ? (await em.findOneOrFail(User, answer.userId)).displayName : "That user";
  const { action, resource } = question;
  const what = `${action} on ${resource ? `${resource.type} ${resource.id} of ` : ""}${path[0]?.name}`;
  const common = { path: path.map((org) => orgMessage(org)) };

  if (allowedBy !== undefined && "grant" in allowedBy) {
    const summary = `${who} may do ${what}, through a grant of ${allowedBy.role || action} on it.`;
    return create(pb.ExplainResponseSchema, {
      ...common,
      allowed: true,
      summary,
      grant: grantMessage(allowedBy.grant),
    });
  }
  if (allowedBy?.membership !== undefined) {
    const summary = `${who} may do ${what}, as ${allowedBy.role} on ${path.at(-1)?.name}.`;
    return create(pb.ExplainResponseSchema, {
      ...common,
      allowed: true,
      summary,
      membership: membershipMessage(allowedBy.membership, undefined),
    });
  }
  const [denial, why] = denialOf(answer);
  return create(pb.ExplainResponseSchema, {
    ...common,
    denial,
    summary: `${who} may not do ${what}: ${why}.`,
    held: assignments.held.flatMap(({ membership }) =>
      membership ? membershipMessage(membership, undefined) : [],
    ),
    rolesWithAction: [...rights.defined.keys()]
      .filter((role) => roleHolds(role, action, rights.defined))
      .sort(),
  });
}

/** Whether the user holds something that bears on the question, or a role on an org that the caller may inspect. */
async function isKnownToCaller(tx: CallerTx, { userId, assignments }: Answer): Promise<boolean> {
  if (userId === tx.caller.userId || assignments.held.length > 0 || assignments.grants.length > 0)
    return true;
  const orgIds = [
    tx.tenantId,
    ...(await tx.em.find(Membership, { userId })).map(({ orgId }) => orgId),
  ];
  const orgs = await loadPaths(tx, orgIds);
  return [...orgs.values()].some((org) => mayInspect(tx.rights, org));
}

function denialOf({ barredBy, assignments, question, rights }: Answer): [pb.Denial, string] {
  if (barredBy === "user")
    return [
      pb.Denial.USER_INACTIVE,
      "the account is not active, must change its password, or lacks a parent's consent",
    ];
  if (barredBy === "scopes") return [pb.Denial.SCOPE_MISSING, "the key's scopes do not include it"];
  if (decide(assignments, rights.defined, question) !== undefined) {
    return [pb.Denial.OUT_OF_DATE, "what would allow it has ended, or has not begun"];
  }
  const roles = new Set(
    assignments.held.filter((each) => inEffect(each, rights.now)).map(({ role }) => role),
  );
  return roles.size === 0
    ? [pb.Denial.NO_ROLE, "they hold no role there or above"]
    : [
        pb.Denial.ROLE_LACKS_ACTION,
        `none of their roles there (${[...roles].join(", ")}) holds it`,
      ];
}
