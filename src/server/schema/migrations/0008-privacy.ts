import { Migration } from "@mikro-orm/migrations";

const REQUESTS = `
create table privacy_requests (
  id uuid primary key,
  tenant_id uuid,
  kind text not null,
  state text not null,
  subject_id uuid,
  requester_id uuid not null,
  created_at timestamptz not null,
  finished_at timestamptz,
  download_until timestamptz,
  alerted boolean not null
);
create index on privacy_requests (tenant_id, id);
create index on privacy_requests (requester_id, id);
create index on privacy_requests (subject_id);
create index on privacy_requests (created_at) where finished_at is null;
create index on privacy_requests (download_until) where download_until is not null;
call isolate('privacy_requests', 'tenant_id = current_tenant_id()');

create table privacy_steps (
  id uuid primary key,
  request_id uuid not null references privacy_requests on delete cascade,
  kind text not null,
  application_id uuid,
  application_name text not null,
  attempts integer not null,
  next_attempt_at timestamptz not null,
  last_error text not null,
  done_at timestamptz
);
create index on privacy_steps (request_id, id);
create index on privacy_steps (next_attempt_at) where done_at is null;
call isolate('privacy_steps', 'exists (select from privacy_requests r where r.id = request_id offset 0)');

create table export_parts (
  request_id uuid not null references privacy_requests on delete cascade,
  position integer not null,
  sealed text not null,
  primary key (request_id, position)
);
call isolate('export_parts');

create table deletion_feedback (
  id uuid primary key,
  reason text not null,
  comment text not null,
  month text not null
);
call isolate('deletion_feedback');
`;

const ERASURE = `
grant update (origin, content, mentions) on audit_details to postern_gate;
grant update (address, note) on access_log to postern_gate;
create index on audit_events (impersonator_id) where impersonator_id is not null;
create index on access_log (impersonator_id) where impersonator_id is not null;
create index on sessions (impersonator_id) where impersonator_id is not null;
create index on invitations (email);
create index on guardians (email);

-- When someone whom a school turned away is erased, this digest is all that is kept of their address.
alter table guardians add barred text;
create function bar_of(pupil uuid, email text) returns text language sql immutable
  return encode(sha256(convert_to(pupil || email, 'UTF8')), 'base64');
create function is_barred(pupil uuid, email text) returns boolean language sql stable
  return exists (select from guardians where pupil_id = pupil and barred = bar_of(pupil, is_barred.email));
`;

export class Privacy extends Migration {
  override up(): void {
    for (const sql of [REQUESTS, ERASURE]) this.addSql(sql);
  }
}
