import { Migration } from "@mikro-orm/migrations";

// A chain's id is its tenant's, or the nil UUID for the events outside any tenant. No table here
// has a foreign key, because each must outlive the removal that it is there to show.
const TABLES = `
create function audit_chain_of(tenant_id uuid) returns uuid language sql immutable parallel safe
  return coalesce(tenant_id, '00000000-0000-0000-0000-000000000000');

create table audit_keys (
  id text primary key,
  sealed_private_key text not null,
  pruning_pass_hash text not null
);
create unique index audit_keys_one on audit_keys ((true));
call isolate('audit_keys', null, 'select, insert');
grant update (sealed_private_key) on audit_keys to postern_gate;

create table audit_queue (
  id bigint generated always as identity primary key,
  chain_id uuid not null,
  event_id uuid not null unique,
  digest text not null
);
alter table audit_queue set (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000);
call isolate('audit_queue', null, 'select, delete');

create table audit_links (
  chain_id uuid not null,
  position bigint not null,
  event_id uuid not null unique,
  previous text not null,
  hash text not null,
  mac text not null,
  primary key (chain_id, position)
);
call isolate('audit_links', 'chain_id = current_tenant_id()', 'select');
grant insert on audit_links to postern_gate;

create table audit_checkpoints (
  chain_id uuid not null,
  position bigint not null,
  anchor boolean not null,
  token text not null,
  primary key (chain_id, anchor, position)
);
call isolate('audit_checkpoints', null, 'select, insert');

create table audit_chains (
  id uuid primary key,
  position bigint not null,
  hash text not null,
  patrol_cursor text not null default '',
  patrolled_at timestamptz
);
call isolate('audit_chains', null, 'select, insert, update');

create table audit_faults (
  id text primary key,
  chain_id uuid not null,
  kind text not null,
  position bigint,
  event_id uuid,
  statement text,
  reported boolean not null default false
);
create index on audit_faults (id) where not reported;
call isolate('audit_faults', null, 'select, insert');
grant update (reported) on audit_faults to postern_gate;

create index on audit_events (request_id);
`;

// The queue takes no lock, and a row shows in it when its event commits, however late that is.
// compliance/audit-chain/links.ts computes the same digest, so verifying trusts no function here.
const ENQUEUE = (source: string): string => `
  insert into audit_queue (chain_id, event_id, digest)
  select audit_chain_of(tenant_id), id, encode(sha256(convert_to(array_to_json(array[
    id::text, tenant_id::text, (to_json(occurred_at at time zone 'UTC') #>> '{}') || 'Z', type,
    alert::text, actor_id::text, impersonator_id::text, credential_id::text, target_type,
    target_id::text, request_id::text, commitment])::text, 'UTF8')), 'hex')
  from ${source} order by id`;

const AS_OWNER = "language plpgsql security definer set search_path = public, pg_temp";

const QUEUE = `
create function queue_audit_events() returns trigger ${AS_OWNER} as $$
begin
  ${ENQUEUE("added")};
  return null;
end $$;
revoke all on function queue_audit_events from public;
create trigger queue after insert on audit_events referencing new table as added
  for each statement execute function queue_audit_events();
${ENQUEUE("audit_events")};
`;

// An error would roll the record of the attempt back, so the row is skipped with a warning instead.
const GUARDS = `
create function guard_audit() returns trigger ${AS_OWNER} as $$
declare
  chain uuid;
begin
  if tg_op = 'TRUNCATE' then
    raise insufficient_privilege using message = format('%s cannot be truncated', tg_table_name);
  end if;
  chain := audit_chain_of(coalesce(to_jsonb(old) ->> 'chain_id', to_jsonb(old) ->> 'tenant_id')::uuid);
  insert into audit_faults (id, chain_id, kind, statement)
  values (concat_ws(' ', chain, pg_current_xact_id(), extract(epoch from now())), chain, 'attempt',
    lower(tg_op) || ' ' || tg_table_name)
  on conflict do nothing;
  if found then
    raise warning '% cannot be changed, and the attempt is recorded', tg_table_name;
  end if;
  return null;
end $$;
revoke all on function guard_audit from public;

do $$
declare
  target text;
begin
  foreach target in array array['audit_events', 'audit_details', 'audit_links', 'audit_checkpoints', 'audit_keys'] loop
    execute format('create trigger no_truncate before truncate on %I execute function guard_audit()', target);
    execute format($t$create trigger no_delete before delete on %I for each row
      when (current_setting('postern.pruning', true) is distinct from 'on') execute function guard_audit()$t$, target);
    continue when target in ('audit_details', 'audit_keys');
    execute format('create trigger no_update before update on %I for each row execute function guard_audit()', target);
  end loop;
end $$;

create trigger no_update before update on audit_details for each row
  when ((new.event_id, new.tenant_id) is distinct from (old.event_id, old.tenant_id)
    or new.origin is not null and new.origin is distinct from old.origin
    or new.content is not null and new.content is distinct from old.content)
  execute function guard_audit();
`;

// The gate's only way to delete. The pass comes from the sealed key, so the role alone is not enough.
const PRUNE = `
create function prune_audit(pass text, chain uuid, through bigint, anchor_token text, server_time timestamptz)
returns integer ${AS_OWNER} as $$
declare
  ids uuid[];
begin
  if not exists (select from audit_keys where pruning_pass_hash = encode(sha256(convert_to(pass, 'UTF8')), 'hex')) then
    raise insufficient_privilege using message = 'pruning the audit log needs the master key';
  end if;
  perform pg_advisory_xact_lock(hashtext('postern audit pruning'));
  ids := array(select event_id from audit_links where chain_id = chain and position <= through);
  if cardinality(ids) = 0 then
    return 0;
  end if;
  if exists (select from audit_events where id = any(ids) and occurred_at > server_time - interval '720 hours') then
    raise insufficient_privilege using message = 'audit events are kept for at least 30 days';
  end if;
  perform set_config('postern.pruning', 'on', true);
  delete from audit_details where event_id = any(ids);
  delete from audit_events where id = any(ids);
  delete from audit_links where chain_id = chain and position <= through;
  delete from audit_checkpoints where chain_id = chain and position <= through;
  perform set_config('postern.pruning', '', true);
  insert into audit_checkpoints values (chain, through, true, anchor_token);
  return cardinality(ids);
end $$;
revoke all on function prune_audit from public;
grant execute on function prune_audit to postern_gate;
`;

export class AuditChainTables extends Migration {
  override up(): void {
    for (const sql of [TABLES, QUEUE, GUARDS, PRUNE]) this.addSql(sql);
  }
}
