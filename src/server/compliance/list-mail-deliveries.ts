import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { findPage } from "../platform/db/paging.ts";
import type { CallerTx } from "../platform/db/transactions.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import { messageOf } from "../platform/message.ts";
import { Mail, type MailState } from "../schema/tables/mail.ts";

const mailStates = mapEnum<MailState, pb.MailState>(pb.MailState);

export async function listMailDeliveries(
  { em, tenantId }: CallerTx,
  request: pb.ListMailDeliveriesRequest,
): Promise<{ deliveries: pb.MailDelivery[]; nextPageToken: string }> {
  const { rows, nextPageToken } = await findPage(em, Mail, { tenantId }, "desc", request);
  const deliveries = rows.map((mail) =>
    messageOf(pb.MailDeliverySchema, { ...mail, state: mailStates.toProto(mail.state) }),
  );
  return { deliveries, nextPageToken };
}
