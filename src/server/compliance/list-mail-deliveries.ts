import { create } from "@bufbuild/protobuf";
import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import type { TenantTx } from "../platform/database.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import { findPage } from "../platform/paging.ts";
import { timestampOf } from "../platform/time.ts";
import { Mail, type MailState } from "../schema/mail.ts";

const mailStates = mapEnum<MailState, pb.MailState>(pb.MailState);

export async function listMailDeliveries(
  { em, tenantId }: TenantTx,
  request: pb.ListMailDeliveriesRequest,
): Promise<{ deliveries: pb.MailDelivery[]; nextPageToken: string }> {
  const { rows, nextPageToken } = await findPage(em, Mail, { tenantId }, "desc", request);
  const deliveries = rows.map(({ id, template, recipient, attempts, lastError, ...mail }) =>
    create(pb.MailDeliverySchema, {
      id,
      template,
      recipient,
      attempts,
      lastError,
      state: mailStates.toProto(mail.state),
      createdAt: timestampOf(mail.createdAt),
      sentAt: timestampOf(mail.sentAt),
    }),
  );
  return { deliveries, nextPageToken };
}
