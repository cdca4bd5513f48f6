import { Migration } from "@mikro-orm/migrations";

const CLASSES_AND_PUPILS = `
insert into roles (tenant_id, name) select id, 'faculty' from tenants on conflict do nothing;

create table school_policies (
  tenant_id uuid primary key references tenants deferrable,
  one_class_at_a_time boolean not null,
  max_guardians integer not null check (max_guardians in (1, 2))
);
call isolate('school_policies', 'tenant_id = current_tenant_id()');

create table classes (
  org_id uuid primary key,
  tenant_id uuid not null,
  year_level integer,
  details jsonb not null,
  archived_at timestamptz,
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable
);
call isolate('classes', 'tenant_id = current_tenant_id()');

create table pupils (
  user_id uuid primary key,
  tenant_id uuid not null,
  school_id uuid,
  year_level integer,
  language text not null default '',
  unseated_by text,
  last_signed_in_at timestamptz,
  unique (tenant_id, user_id),
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, school_id) references orgs (tenant_id, id) on delete set null (school_id) deferrable
);
create index on pupils (tenant_id, school_id);
call isolate('pupils', 'tenant_id = current_tenant_id()');

create table pins (
  user_id uuid primary key,
  tenant_id uuid not null,
  hash text not null,
  failures integer not null,
  issuer_id uuid not null,
  sealed text,
  revealable_until timestamptz not null,
  foreign key (tenant_id, user_id) references pupils (tenant_id, user_id) on delete cascade deferrable
);
create index on pins (revealable_until) where sealed is not null;
call isolate('pins', 'tenant_id = current_tenant_id()');

create table demographics (
  user_id uuid primary key,
  tenant_id uuid not null,
  facts jsonb not null,
  research_opt_out boolean not null,
  foreign key (tenant_id, user_id) references pupils (tenant_id, user_id) on delete cascade deferrable
);
call isolate('demographics', 'tenant_id = current_tenant_id()');

create table transfers (
  user_id uuid primary key,
  tenant_id uuid not null,
  from_class_id uuid not null,
  to_class_id uuid not null,
  foreign key (tenant_id, user_id) references pupils (tenant_id, user_id) on delete cascade deferrable,
  foreign key (tenant_id, from_class_id) references orgs (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, to_class_id) references orgs (tenant_id, id) on delete cascade deferrable
);
create index on transfers (tenant_id, user_id);
call isolate('transfers', 'tenant_id = current_tenant_id()');
`;

const GUARDIANS = `
create table guardians (
  id uuid primary key,
  tenant_id uuid not null,
  pupil_id uuid not null,
  state text not null,
  email text,
  user_id uuid references users,
  name text not null default '',
  hash text unique,
  changed_at timestamptz not null,
  carried boolean not null default false,
  reminded boolean not null default false,
  unique (pupil_id, email),
  unique (user_id, pupil_id),
  foreign key (tenant_id, pupil_id) references pupils (tenant_id, user_id) on delete cascade deferrable
);
create index on guardians (tenant_id, id);
create index on guardians (changed_at) where state = 'claimed' and not reminded;
call isolate('guardians', 'tenant_id = current_tenant_id()');

-- A link and its grant have the same id. However either goes, the other follows.
create function end_guardian_link() returns trigger language plpgsql as $$
begin
  if tg_table_name = 'grants' then
    update guardians set state = 'ended' where id = old.id and state = 'linked';
  else
    delete from grants where id = old.id;
  end if;
  return null;
end $$;
create trigger end_link after delete on grants
  for each row when (old.resource_type = 'pupil') execute function end_guardian_link();
create trigger end_link after delete on guardians
  for each row when (old.state = 'linked') execute function end_guardian_link();
create trigger leave_link after update of state on guardians
  for each row when (old.state = 'linked' and new.state <> 'linked') execute function end_guardian_link();

create table notifications (
  id uuid primary key,
  tenant_id uuid not null,
  user_id uuid not null,
  kind text not null,
  pupil_id uuid,
  created_at timestamptz not null,
  read boolean not null,
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, pupil_id) references pupils (tenant_id, user_id) on delete cascade deferrable
);
create index on notifications (tenant_id, user_id, id);
create index on notifications (tenant_id, pupil_id);
call isolate('notifications', 'tenant_id = current_tenant_id()');
`;

export class Schools extends Migration {
  override up(): void {
    for (const sql of [CLASSES_AND_PUPILS, GUARDIANS]) this.addSql(sql);
  }
}
