import * as pb from "../../../gen/postern/identity/v1/security_service_pb.ts";
import { findSubordinate } from "../../org/permissions/authority.ts";
import { findPage } from "../../platform/db/paging.ts";
import type { CallerTx, SignedInTx, Tx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { messageOf } from "../../platform/message.ts";
import { type RiskLevel, type RiskSignal, SignInRecord } from "../../schema/tables/factors.ts";
import { clientMessage } from "../../session/messages.ts";

const levels = mapEnum<RiskLevel, pb.RiskLevel>(pb.RiskLevel);
const signals = mapEnum<RiskSignal, pb.RiskSignal>(pb.RiskSignal);
const outcomes = mapEnum<SignInRecord["outcome"], pb.SignInOutcome>(pb.SignInOutcome);

type Reply = Promise<{ signIns: pb.SignInRecord[]; nextPageToken: string }>;

async function list(
  { em }: Tx,
  filter: { userId: string; tenantId?: string },
  paging: { pageSize: number; pageToken: string },
): Reply {
  const { rows, nextPageToken } = await findPage(em, SignInRecord, filter, "desc", paging);
  const signIns = rows.map(({ place, ...row }) =>
    messageOf(pb.SignInRecordSchema, {
      ...row,
      client: clientMessage(row.userAgent),
      country: place?.country,
      city: place?.city,
      level: levels.toProto(row.level),
      signals: row.signals.map(signals.toProto),
      outcome: outcomes.toProto(row.outcome),
    }),
  );
  return { signIns, nextPageToken };
}

export function listSignIns(tx: SignedInTx, request: pb.ListSignInsRequest): Reply {
  return list(tx, { userId: tx.caller.userId }, request);
}

export async function listUserSignIns(tx: CallerTx, request: pb.ListUserSignInsRequest): Reply {
  await findSubordinate(tx, request.userId, "user:edit");
  return list(tx, { userId: request.userId, tenantId: tx.tenantId }, request);
}
