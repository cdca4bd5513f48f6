import { Migration } from "@mikro-orm/migrations";

// Every function here runs with its caller's rights, so row-level security applies inside it.

const CONSTANTS = `
-- Copies of three lists in src/access. A test fails until a new migration follows a change to one.
create function strong_proofs() returns text[] language sql immutable parallel safe
  return '{totp,passkey,email,sms,backup_code,sso_mfa}'::text[];
create function administrative_roles() returns text[] language sql immutable parallel safe
  return '{account_admin,admin,faculty,teacher}'::text[];
create function administrative_actions() returns text[] language sql immutable parallel safe
  return '{access:read,application:manage,audit:read,billing:manage,class:create,class:manage,
    client:manage,config:manage,demographics:manage,library:manage,privacy:manage,pupil:manage,
    role:manage,roster:import,security:manage,sso:manage,user:add,user:edit,user:remove}'::text[];

create function unix_ms(moment timestamptz) returns float8 language sql stable parallel safe
  return floor(extract(epoch from moment) * 1000)::float8;

-- Only a role that becomes administrative, or stops being so, changes who owes a second factor.
create or replace function asks_factor_of_admins(tenant uuid) returns boolean language sql stable
  return exists (select from security_policies where tenant_id = tenant and second_factor <> 'nobody');
create or replace trigger note_admins after update of actions on roles for each row
  when ((old.actions && administrative_actions()) is distinct from (new.actions && administrative_actions())
    and asks_factor_of_admins(new.tenant_id))
  execute function note_change('tenant', 'tenant_id');
`;

const ENTITLEMENTS = `
-- One row for each holder that could entitle a user, joined to what that holder has, if anything.
create function entitlement_sources(asked_user uuid, asked_tenant uuid, moment timestamptz)
returns table (source text, "userId" uuid, "orgId" uuid, tier text, "startsAt" float8, "endsAt" float8)
language sql stable as $$
  select h.source, h.user_id, h.org_id, e.tier, unix_ms(h.starts_at), unix_ms(least(h.ends_at, e.ends_at))
  from (
    select 'user', null::uuid, asked_user, null::uuid, null::timestamptz, null::timestamptz
    union all select 'tenant', asked_tenant, null, null, null, null
    union all
    select 'teacher', null, t.user_id, s.org_id, greatest(s.starts_at, t.starts_at), least(s.ends_at, t.ends_at)
    from memberships s left join memberships t
      on t.tenant_id = s.tenant_id and t.org_id = s.org_id and t.role = 'teacher'
    where s.tenant_id = asked_tenant and s.user_id = asked_user and s.role = 'student'
  ) h (source, tenant_id, user_id, org_id, starts_at, ends_at) left join lateral (
    select tier, access_ends_at as ends_at from subscriptions
    where tenant_id = h.tenant_id or user_id = h.user_id
    union all
    select tier, expires_at from entitlement_grants where tenant_id = h.tenant_id or user_id = h.user_id
  ) e on e.ends_at is null or e.ends_at > moment
$$;
`;

/**
 * PL/pgSQL keeps a function's plans for the life of a connection, behind any pooler. A plan may have
 * been made while a table was still small, so it is told to use the indexes regardless.
 */
const KEEPS_PLANS = `language plpgsql stable set plan_cache_mode = force_generic_plan
  set enable_seqscan = off set enable_hashjoin = off set enable_mergejoin = off set jit = off`;

const membershipsOf = (userId: string): string => `(select json_agg(m) from (
  select org_id as "orgId", role, unix_ms(starts_at) as "startsAt", unix_ms(ends_at) as "endsAt"
  from memberships where tenant_id = c."tenantId" and user_id = ${userId} order by id) m)`;

const SNAPSHOTS = `
create index on revoked_tokens (credential_id);

-- A tenant's orgs and roles. A tenant that was attached to another has no orgs, and still has a tree.
create function read_tree(tenant uuid) returns json ${KEEPS_PLANS} as $$
begin
  return json_build_object(
    'tenantId', tenant,
    'tenantSlug', coalesce((select slug from tenants where id = tenant), ''),
    'orgs', coalesce((
      select string_agg(id::text || ' ' || coalesce(parent_id::text, '') || ' ' || slug, chr(10))
      from orgs where tenant_id = tenant), ''),
    'roles', coalesce((select json_agg(r) from (select name, actions from roles where tenant_id = tenant) r), '[]'));
end $$;

-- The trees of those tenants that have up to 1,000 orgs, until 10,000 orgs are reached in all.
create function read_small_trees(tenant_ids uuid[]) returns setof json ${KEEPS_PLANS} as $$
declare
  tenant uuid;
  size integer;
  room integer := 10000;
begin
  foreach tenant in array tenant_ids loop
    select count(*) into size from (select from orgs where tenant_id = tenant limit 1001) counted;
    continue when size > least(1000, room);
    room := room - size;
    return next read_tree(tenant);
  end loop;
end $$;

-- Each query is an object with n, id, token_id and hash. For an assertion it also names an org, by
-- org_id, org_slug or active_org. A stable function reads everything from one database snapshot.
create function read_snapshots(queries json, tree_tenant_ids uuid[], moment timestamptz,
  out epoch uuid, out head float8, out credentials json, out entitlements json, out trees json
) ${KEEPS_PLANS} as $$
declare
  numbers integer[];
  user_ids uuid[];
  tenant_ids uuid[];
begin
  select feed.epoch, feed.head into epoch, head from change_feed feed;
  select coalesce(json_agg(tree), '[]') into trees from read_small_trees(tree_tenant_ids) tree;

  select coalesce(json_agg(found_row), '[]'), array_agg(n), array_agg("userId"), array_agg("tenantId")
  into credentials, numbers, user_ids, tenant_ids
  from (
    select q.n, c.*,
      ${membershipsOf('c."userId"')} as memberships,
      case when c."makerId" is not null then
        ${membershipsOf(`(select id from users where id = c."makerId" and state = 'active')`)}
      end as "makerMemberships",
      (select json_agg(g) from (
        select org_id as "orgId", resource_type as "resourceType", resource_id as "resourceId",
          coalesce(role, '') as role, coalesce(action, '') as action, unix_ms(expires_at) as "endsAt"
        from grants where tenant_id = c."tenantId" and user_id = c."userId") g) as grants,
      array(select purpose from consents
        where tenant_id = c."tenantId" and user_id = c."userId" and granted) as consents,
      array(select id from revoked_tokens where credential_id = q.id limit 51) as "revokedTokenIds",
      case when q.org_id is not null or q.org_slug is not null or q.active_org then (
        with recursive path as (
          select id, parent_id from orgs where tenant_id = c."tenantId" and id = case
            when q.active_org then c."activeOrgId"
            else coalesce(q.org_id, (select id from orgs where tenant_id = c."tenantId" and slug = q.org_slug)) end
          union
          select up.id, up.parent_id from path join orgs up on up.tenant_id = c."tenantId" and up.id = path.parent_id)
        select json_agg(json_build_object('id', id, 'parentId', parent_id)) from path)
      end as "orgPath"
    from json_to_recordset(queries)
      as q (n integer, id uuid, token_id uuid, hash text, org_id uuid, org_slug text, active_org boolean),
      lateral (select * from credential_facts(q.id, q.token_id, q.hash) offset 0) c
  ) found_row;

  -- A failure here must deny nobody. It leaves the entitlements null, which means the free tier for now.
  begin
    perform set_config('lock_timeout', '500ms', true);
    select coalesce(json_agg(source_row), '[]') into entitlements from (
      select asked.n, e.*
      from unnest(numbers, user_ids, tenant_ids) asked (n, user_id, tenant_id),
        lateral (select * from entitlement_sources(asked.user_id, asked.tenant_id, moment) offset 0) e
      where e.tier is not null or e.source = 'teacher') source_row;
  exception when others then
    entitlements := null;
  end;
end $$;
`;

export class SnapshotFunctions extends Migration {
  override up(): void {
    for (const sql of [CONSTANTS, ENTITLEMENTS, SNAPSHOTS]) this.addSql(sql);
  }
}
