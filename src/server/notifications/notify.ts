import { create } from "@bufbuild/protobuf";
import { v7 as newId } from "uuid";
import * as pb from "../../gen/postern/org/v1/notification_service_pb.ts";
import { loadSeats } from "../org/enrollment.ts";
import { findOwners } from "../org/permissions/memberships.ts";
import type { InTenant } from "../org/read-tree.ts";
import { findPage } from "../platform/db/paging.ts";
import type { TenantTx } from "../platform/db/transactions.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import { hasHadEnough, sendMail } from "../platform/messaging/mail.ts";
import { notFound } from "../platform/refusal.ts";
import { timestampOf } from "../platform/time.ts";
import { Tenant } from "../schema/tables/orgs.ts";
import { Notification, type NotificationKind } from "../schema/tables/schools.ts";
import { User } from "../schema/tables/users.ts";
import { PUPIL_IN_REACH, reachOf } from "../school/scope.ts";

const MAX_TOLD = 20;
const kinds = mapEnum<NotificationKind, pb.NotificationKind>(pb.NotificationKind);

/** Mail leaves our hands, so it names no child. */
const SUBJECTS: Readonly<Record<NotificationKind, string>> = {
  pin_locked: "A pupil is locked out and needs a new PIN",
  guardian_claim: "A guardian asks to be linked to a pupil",
  claim_reminder: "A guardian has waited a week for your answer",
  transfer_offered: "A pupil is offered to your class",
  sync_held: "A roster sync waits for your confirmation",
  consent_withdrawn: "A consent for a pupil was withdrawn",
  erasure_requested: "A request for erasure waits for your decision",
  request_late: "A privacy request has been open for 7 days",
  breach_notice: "Personal data may have been exposed",
  sync_failed: "A roster sync failed",
};

export async function notify(
  tx: InTenant,
  users: readonly User[],
  kind: NotificationKind,
  pupilId: string | null = null,
): Promise<void> {
  const { em, tenantId, now, platform } = tx;
  const { name } = await em.findOneOrFail(Tenant, tenantId);
  const letter = {
    template: kind,
    subject: SUBJECTS[kind],
    paragraphs: [`${SUBJECTS[kind]}, at ${name}.`],
    action: {
      label: "See my notifications",
      url: `${platform.settings.publicUrl}/console/notifications`,
    },
  };
  for (const { id: userId, email } of users) {
    await em.insert(Notification, {
      id: newId(),
      tenantId,
      userId,
      kind,
      pupilId,
      createdAt: now,
      read: false,
    });
    const envelope = { to: email ?? "", userId, tenantId };
    if (email && !(await hasHadEnough(tx, envelope, kind))) await sendMail(tx, envelope, letter);
  }
}

const TEACHERS = `
select distinct u.* from memberships m join users u on u.id = m.user_id
where m.tenant_id = :tenantId and org_id = any(:classIds::uuid[]) and role = 'teacher' and u.state in ('active', 'paused')
  and (starts_at is null or starts_at <= :now) and (ends_at is null or ends_at > :now)
limit ${MAX_TOLD}`;

/** Tells the teachers of the pupil's classes, or of the ones given. Where there are none, the owners hear. */
export async function notifyTeachers(
  tx: InTenant,
  kind: NotificationKind,
  pupilId: string,
  classIds?: readonly string[],
): Promise<void> {
  const { em, tenantId, now } = tx;
  const ids = classIds ?? (await loadSeats(tx, pupilId)).map(({ id }) => id);
  const teachers = (await em.execute(TEACHERS, { tenantId, now, classIds: `{${ids}}` })).map(
    (row) => em.map(User, row),
  );
  await notify(tx, teachers.length > 0 ? teachers : await findOwners(tx, tenantId), kind, pupilId);
}

export async function listNotifications(
  tx: TenantTx,
  request: pb.ListNotificationsRequest,
): Promise<{ notifications: pb.Notification[]; nextPageToken: string }> {
  const where = { userId: tx.caller.userId, ...(request.unreadOnly && { read: false }) };
  const { rows, nextPageToken } = await findPage(tx.em, Notification, where, "desc", request);
  const pupils = await tx.em.execute<{ id: string; name: string }[]>(
    `select u.id, display_name as name from pupils p join users u on u.id = p.user_id
    where p.user_id = any(:ids::uuid[]) and ${PUPIL_IN_REACH}`,
    { ...(await reachOf(tx)).parameters, ids: `{${rows.flatMap(({ pupilId }) => pupilId ?? [])}}` },
  );
  const notifications = rows.map(({ id, kind, pupilId, createdAt, read }) => {
    const pupil = pupils.find((each) => each.id === pupilId);
    return create(pb.NotificationSchema, {
      id,
      read,
      kind: kinds.toProto(kind),
      pupilId: pupil?.id,
      pupilName: pupil?.name,
      createdAt: timestampOf(createdAt),
    });
  });
  return { notifications, nextPageToken };
}

export async function markNotificationsRead(
  tx: TenantTx,
  { notificationId: id }: pb.MarkNotificationsReadRequest,
): Promise<object> {
  const marked = await tx.em.nativeUpdate(
    Notification,
    { userId: tx.caller.userId, ...(id && { id }) },
    { read: true },
  );
  if (id !== "" && marked === 0) throw notFound("notification");
  return {};
}
