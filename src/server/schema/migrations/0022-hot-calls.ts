import { Migration } from "@mikro-orm/migrations";

// Planning a statement under row-level security costs several times as much as running it. PL/pgSQL keeps a function's
// plans for the life of a connection, behind any pooler. These functions run with their caller's rights, so row-level
// security applies inside them. Call each one under one role only, because a change of role plans it again.

/** A plan may have been made while a table was still small, so the planner is told to use the indexes regardless. */
const KEEPS_PLANS = `language plpgsql set plan_cache_mode = force_generic_plan
  set enable_seqscan = off set enable_bitmapscan = off set enable_hashjoin = off set enable_mergejoin = off set jit = off`;

const factsOf = (kind: string): string => `
  if missing > 0 and strpos(credentials::text, '"${kind}"') > 0 then
    return query select asked.n, to_json(f)
    from json_to_recordset(credentials) as asked (n integer, kinds text[], id uuid, "tokenId" uuid, hash text, "keyId" uuid),
      lateral (select * from ${kind}_facts(asked.id, asked."tokenId", asked.hash) offset 0) f
    where '${kind}' = any(asked.kinds) and (asked."keyId" is null or asked."keyId" = any(key_ids));
    get diagnostics answered = row_count;
    missing := missing - answered;
  end if;`;

const AUTHENTICATION = `
-- The facts of several credentials, since starting a plan costs more than running it for one more row. A signed token names
-- a session or an API key, and stands only while its signing key exists.
create function authenticate(credentials json) returns table (number integer, facts json) stable ${KEEPS_PLANS} as $$
declare
  key_ids uuid[] := array(select id from signing_keys);
  missing integer := json_array_length(credentials);
  answered integer;
begin ${["session", "api_key", "oauth_token"].map(factsOf).join("")}
end $$;

-- Like authenticate, for sessions alone. It adds the user's roles, in the form of rights_of, and if asked the session's own rows.
create function authenticate_with_overview(credentials json) returns table (number integer, facts json) stable ${KEEPS_PLANS} as $$
begin
  return query select asked.n, to_json(f)
  from json_to_recordset(credentials) as asked (n integer, id uuid, "tokenId" uuid, hash text, "keyId" uuid, "withRows" boolean), lateral (
    select own.*, json_build_object(
      'rows', case when asked."withRows" then json_build_object(
        'session', (select s from sessions s where id = asked.id),
        'user', (select u from users u where id = own."userId"),
        'tenant', (select json_build_object('id', id, 'slug', slug, 'name', name, 'state', state) from tenants where id = own."tenantId")) end,
      'rights', json_build_object(
        'memberships', (select json_agg(m) from memberships m where tenant_id = own."tenantId" and user_id = own."userId"),
        'roles', (select json_agg(json_build_object('name', name, 'actions', actions)) from roles where tenant_id = own."tenantId"))) as overview
    from session_facts(asked.id, asked."tokenId", asked.hash) own offset 0) f
  where asked."keyId" is null or asked."keyId" = any(array(select id from signing_keys));
end $$;

-- The facts of one session, under a tenant's or a user's role.
create function facts_in_scope(session_id uuid) returns json stable ${KEEPS_PLANS} as $$
begin
  return (select to_json(facts) from session_facts(facts_in_scope.session_id, null, '') facts);
end $$;

-- The newest key that has started to sign. If the moment is before all the keys, the earliest key.
create function current_signing_key(moment timestamptz) returns json stable language plpgsql as $$
begin
  return (select json_build_object('id', id, 'sealed', sealed_private_key) from signing_keys
    order by case when signs_from <= moment then signs_from end desc nulls last, signs_from, id desc limit 1);
end $$;
`;

const RIGHTS = `
-- The given orgs and all their ancestors.
create function paths_of(tenant uuid, org_ids uuid[]) returns json stable ${KEEPS_PLANS} as $$
begin
  return (
    with recursive path as (
      select id, parent_id from unnest(org_ids) asked, lateral (select id, parent_id from orgs where tenant_id = tenant and id = asked offset 0) o
      union
      select up.* from path, lateral (select id, parent_id from orgs where tenant_id = tenant and id = path.parent_id offset 0) up)
    select coalesce(json_agg(json_build_object('id', id, 'parentId', parent_id)), '[]') from path);
end $$;

-- A user's roles, and the tenant's definitions of roles. With a maker, also what is needed to hold a key to its maker's rights.
create function rights_of(tenant uuid, person uuid, maker uuid) returns json stable ${KEEPS_PLANS} as $$
declare
  of_maker json;
begin
  if maker is not null then
    of_maker := json_build_object(
      'memberships', (select json_agg(m) from memberships m where tenant_id = tenant
        and user_id = (select id from users where id = maker and state = 'active')),
      'grants', (select json_agg(g) from grants g where tenant_id = tenant and user_id = person),
      'paths', paths_of(tenant, array(select org_id from memberships where tenant_id = tenant and user_id = person
        union all select org_id from grants where tenant_id = tenant and user_id = person)));
  end if;
  return json_build_object(
    'memberships', (select json_agg(m) from memberships m where tenant_id = tenant and user_id = person),
    'roles', (select json_agg(r) from roles r where tenant_id = tenant),
    'maker', of_maker);
end $$;

-- Maps the id of each of these users who was merged to the survivor's id.
create function survivors_of(user_ids uuid[]) returns json stable ${KEEPS_PLANS} as $$
begin
  return (select json_object_agg(id, merged_into) from users where id = any(user_ids) and merged_into is not null);
end $$;

-- All that is needed to answer questions about what these users may do on these orgs and resources.
create function check_facts(tenant uuid, user_ids uuid[], org_ids uuid[], resource_ids text[]) returns json stable ${KEEPS_PLANS} as $$
declare
  paths json;
  on_paths uuid[] := array[tenant];
  asked uuid;
  person users;
  held json;
  granted json;
  people json[];
begin
  if org_ids = on_paths then
    paths := json_build_array(json_build_object('id', tenant, 'parentId', null));
  else
    paths := paths_of(tenant, org_ids);
    on_paths := array(select (org ->> 'id')::uuid from json_array_elements(paths) org);
  end if;
  foreach asked in array user_ids loop
    select * into person from users where id = asked;
    if person.merged_into is not null then
      select * into person from users where id = person.merged_into;
    end if;
    select (select json_agg(m) from (select * from memberships where tenant_id = tenant and user_id = person.id offset 0) m where org_id = any(on_paths))
    into held from tenant_users where tenant_id = tenant and user_id = person.id and left_at is null;
    continue when not found;
    if resource_ids <> '{}' then
      granted := (select json_agg(g) from grants g where tenant_id = tenant and user_id = person.id and resource_id = any(resource_ids));
    end if;
    people := people || json_build_object('asked', asked, 'id', person.id, 'able', can_act(person), 'memberships', held, 'grants', granted);
  end loop;
  return json_build_object('paths', paths, 'users', people);
end $$;
`;

const SIGN_IN = `
-- The users whom a login and a tenant's slug can mean: the user whom that tenant manages, or else the self-owned user. If the
-- managed user has the login of a self-owned member, it is both. owner_id is the user who had the login before any merge.
create function users_named(typed_login text, tenant_slug text) returns table (survivor_id uuid, owner_id uuid) language sql stable as $$
  with tenant as (select id from tenants where slug = tenant_slug),
  named as (select * from users where login = typed_login and (managing_tenant_id is null or managing_tenant_id = (table tenant)))
  select coalesce(merged_into, id), id from named
  where managing_tenant_id is not null or (select count(*) from named) = 1
    or exists (select from tenant_users where tenant_id = (table tenant) and user_id = named.id and left_at is null)
  order by managing_tenant_id nulls last $$;

-- Up to 100 of a user's tenants, with the tenant of this slug first.
create function tenants_of(person uuid, first_slug text) returns json stable ${KEEPS_PLANS} as $$
begin
  return (select coalesce(json_agg(t), '[]') from (
    select tenants.id, slug, name, tenants.state from tenant_users join tenants on tenants.id = tenant_id
    where user_id = person and left_at is null order by slug = first_slug desc, slug limit 100) t);
end $$;

-- The accounts that a password could be for. A merged user's login keeps its own password until the survivor sets a new one.
create function find_accounts(typed_login text, tenant_slug text, device_hash text)
returns table (id uuid, managed boolean, hash text, "passwordVersion" uuid, "passwordOwnerId" uuid, "deviceId" uuid, tenants json)
stable ${KEEPS_PLANS} as $$
begin
  return query select u.id, u.managing_tenant_id is not null, p.hash, p.version, p.user_id,
    (select d.id from devices d where user_id = u.id and token_hash = device_hash), tenants_of(u.id, tenant_slug)
  from users_named(typed_login, tenant_slug) named join users u on u.id = named.survivor_id,
    lateral (select * from passwords where user_id in (named.owner_id, u.id) order by user_id = u.id limit 1) p
  order by u.managing_tenant_id nulls last;
end $$;

create function risk_facts(person uuid, device_hash text, since timestamptz, most integer,
  out modes json, out trusted boolean, out "recentFailures" integer, out history json) stable ${KEEPS_PLANS} as $$
begin
  modes := (select coalesce(json_agg(json_build_object('id', m.tenant_id, 'mode', p.risk_mode)), '[]')
    from tenant_users m left join security_policies p on p.tenant_id = m.tenant_id where m.user_id = person and left_at is null);
  trusted := (select d.trusted from devices d where user_id = person and token_hash = device_hash);
  "recentFailures" := (select count(*) from audit_events where target_id = person and type = 'sign_in.failed' and occurred_at > since);
  history := (select coalesce(json_agg(s), '[]') from (
    select * from sign_ins where user_id = person and outcome = 'signed_in' order by id desc limit most) s);
end $$;

create function entry_facts(tenant uuid, person uuid, out member boolean, out active boolean, out unconsented boolean) stable ${KEEPS_PLANS} as $$
begin
  member := exists (select from tenant_users where tenant_id = tenant and user_id = person and left_at is null);
  active := exists (select from tenants where id = tenant and state = 'active');
  unconsented := lacks_parental_consent(person);
end $$;
`;

const WRITES = `
create function record_events(events json) returns void ${KEEPS_PLANS} as $$
begin
  insert into audit_events (id, tenant_id, occurred_at, type, alert, actor_id, impersonator_id, credential_id, target_type, target_id, request_id, commitment)
  select * from json_to_recordset(events) as event (id uuid, "tenantId" uuid, "occurredAt" timestamptz, type text, alert boolean, "actorId" uuid,
    "impersonatorId" uuid, "credentialId" uuid, "targetType" text, "targetId" uuid, "requestId" uuid, commitment text);
  insert into audit_details (event_id, tenant_id, origin, content, mentions)
  select * from json_to_recordset(events) as detail (id uuid, "tenantId" uuid, origin text, content text, mentions text[]);
end $$;

-- Fails at once, as a lock timeout would, while another transaction holds the lock of this name.
create function give_way_to(lock_name text) returns void language plpgsql as $$
begin
  if not pg_try_advisory_xact_lock_shared(hashtextextended(lock_name, 0)) then
    raise lock_not_available using message = 'another transaction has priority';
  end if;
end $$;
`;

/** Servers of release 0.1.0 keep working on these rows, because the current token always has one. */
const REFRESH_TOKENS = `
-- Null for a token of release 0.1.0, which does not name its session, so that its row must stay for as long as the session does.
alter table refresh_tokens add generation integer, add attempt_hash text;

-- The session of each refresh token. A spent token may have no row, and is then found by the session that it names.
create function find_refresh_tokens(tokens json) returns table (number integer, holder json) stable ${KEEPS_PLANS} as $$
declare
  signing_key json := current_signing_key((tokens -> 0 ->> 'now')::timestamptz);
begin
  return query select asked.n, json_build_object('sessionId', coalesce(t.session_id, asked."sessionId"), 'facts', f, 'signingKey', signing_key,
    'stored', t.hash is not null, 'unused', t.hash is not null and t.used_at is null,
    'generation', case when t.used_at is null and t.generation is not null then t.generation else (select coalesce(max(generation), 0)
      from (select generation from refresh_tokens where session_id = coalesce(t.session_id, asked."sessionId") offset 0) own) end)
  from json_to_recordset(tokens) as asked (n integer, hash text, "sessionId" uuid)
    left join lateral (select * from refresh_tokens where hash = asked.hash offset 0) t on true,
    lateral (select * from session_facts(coalesce(t.session_id, asked."sessionId"), null, '') offset 0) f;
end $$;

-- Spends a token, stores its successor, and returns the session. Returns null, and waits for nothing, if the token is spent
-- already, or the session has ended or is locked. Of the spent tokens that name their session, only the latest keeps its
-- row, with those few that may still be repeated.
create function rotate_refresh_token(asked_session uuid, token_hash text, attempt text, next_hash text, next_generation integer,
  sealed text, moment timestamptz, repeatable_since timestamptz) returns json ${KEEPS_PLANS} as $$
declare
  session sessions;
begin
  select * into session from sessions where id = asked_session and ended_at is null for no key update skip locked;
  if not found then
    return null;
  end if;
  update refresh_tokens set used_at = moment, attempt_hash = attempt, sealed_successor = sealed where hash = token_hash and used_at is null;
  if not found then
    return null;
  end if;
  if next_generation > 2 then
    delete from refresh_tokens where session_id = asked_session and hash <> token_hash and generation is not null
      and (used_at < repeatable_since or generation < next_generation - 4);
  end if;
  insert into refresh_tokens (hash, session_id, created_at, generation) values (next_hash, asked_session, moment, next_generation);
  update sessions set last_seen_at = moment where id = asked_session;
  session.last_seen_at := moment;
  return to_json(session);
end $$;
`;

const OAUTH = `
-- A client of an active tenant.
create function find_oauth_client(client_id uuid) returns json stable ${KEEPS_PLANS} as $$
begin
  return (select to_json(c) from oauth_clients c join tenants t on t.id = tenant_id where c.id = client_id and state = 'active');
end $$;

-- For each pair of an asking client and a token's hash, the token, if it is of the client's own tenant.
create function find_tokens_to_introspect(questions json) returns table (number integer, found_row json) stable ${KEEPS_PLANS} as $$
begin
  return query select asked.n, json_build_object('payload', t.payload,
    'secretHash', c.secret_hash, 'oldSecretHash', c.old_secret_hash, 'oldSecretEndsAt', unix_ms(c.old_secret_ends_at))
  from json_to_recordset(questions) as asked (n integer, "clientId" uuid, hash text),
    lateral (select * from oauth_clients where id = asked."clientId" offset 0) c,
    lateral (select * from oauth_tokens where hash = asked.hash offset 0) t
  where t.tenant_id = c.tenant_id and t.kind in ('AccessToken', 'ClientCredentials');
end $$;

-- The row lock orders this insert against a change to the client. If the change comes first, a token that the client no
-- longer allows is refused. If it comes later, it deletes the token.
create function store_oauth_token(token json) returns boolean ${KEEPS_PLANS} as $$
begin
  insert into oauth_tokens select t.id, c.tenant_id, c.id, "grantId", kind, hash, t.scopes, audience, payload, false, "expiresAt"
  from json_to_record(token) as t (id uuid, "clientId" uuid, "grantId" uuid, kind text, hash text, scopes text[], audience text, payload jsonb, "expiresAt" timestamptz)
    join oauth_clients c on c.id = "clientId" and c.scopes @> t.scopes and (audience = '' or audience = any(audiences))
  for key share of c;
  return found;
end $$;
`;

const PRUNING = `
-- A session that is still in use moves its idle deadline at every refresh, so an index on that deadline would be rewritten
-- each time. The index holds a time before which the session cannot have ended, and pruning moves that time on.
alter table sessions add open_until timestamptz;
create index sessions_earliest_end on sessions (coalesce(ended_at, open_until, created_at));

-- No sidecar allows a session that has ended or is long past its deadline, so deleting one is no change of access.
create or replace trigger note_change after update of
  user_id, tenant_id, active_org_id, cookie_hash, idle_seconds, absolute_expires_at, ended_at on sessions
  for each row execute function note_change('credential', 'id', 'tenant_id',
    'user_id', 'tenant_id', 'active_org_id', 'cookie_hash', 'idle_seconds', 'absolute_expires_at', 'ended_at');
create trigger note_deletion after delete on sessions for each row
  when (old.ended_at is null and least(old.last_seen_at + old.idle_seconds * interval '1 second', old.absolute_expires_at) > now() - interval '1 hour')
  execute function note_change('credential', 'id', 'tenant_id');
`;

export class HotCalls extends Migration {
  override up(): void {
    for (const sql of [AUTHENTICATION, RIGHTS, SIGN_IN, WRITES, REFRESH_TOKENS, OAUTH, PRUNING])
      this.addSql(sql);
  }
}
