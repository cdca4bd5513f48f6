import * as fc from "fast-check";
import { expect, test } from "vitest";
import { DAY, MINUTE } from "../../../../src/server/platform/settings.ts";
import { at, everyPage, mask, outcome } from "../../../support/api.ts";
import { usePostern } from "../../../support/postern.ts";
import { useRoutes } from "../../../support/routes.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const ACTIONS = ["artifact:read", "artifact:write", "report:sign"];
const routes = ACTIONS.flatMap((action, i) => [
  { path: `/${i}/{org}`, action },
  { path: `/${i}/{org}/{id}`, action, resource: { type: "doc", id: "path.id" } },
]);
const routesFile = useRoutes(routes);

const postern = await usePostern({ lease: DAY, accessTokenLifetime: DAY });
const sidecar = await useSidecar(postern, { routesFile });
const { clock } = postern;

/** What the product should do, written as plainly as possible. */
function createModel(root) {
  const parents = new Map([[root, undefined]]);
  const roles = {
    account_admin: ACTIONS,
    user: ACTIONS.slice(0, 2),
    viewer: ACTIONS.slice(0, 1),
    custom: [],
  };
  const above = (org) => (org === undefined ? [] : [org, ...above(parents.get(org))]);
  const model = {
    parents,
    roles,
    above,
    memberships: [],
    grants: [],
    may(userId, action, orgId, doc) {
      const current = (held) =>
        held.userId === userId && held.start <= clock.now() && clock.now() < held.end;
      const gives = (held) => held.action === action || roles[held.role]?.includes(action);
      return (
        model.memberships.some((m) => current(m) && gives(m) && above(orgId).includes(m.orgId)) ||
        model.grants.some((g) => current(g) && gives(g) && g.orgId === orgId && g.doc === doc)
      );
    },
    remove(orgId, heir) {
      for (const [child, parent] of parents) if (parent === orgId) parents.set(child, heir);
      parents.delete(orgId);
      for (const list of ["memberships", "grants"])
        model[list] = model[list].filter((held) => held.orgId !== orgId);
    },
  };
  return model;
}

const KINDS = [
  "create",
  "create",
  "assign",
  "assign",
  "assign",
  "grant",
  "grant",
  "remove",
  "move",
  "move",
  "insert",
  "dissolve",
  "edit",
  "wait",
];
const anyStep = fc.record({
  kind: fc.constantFrom(...KINDS),
  picks: fc.array(fc.nat(1000), { minLength: 5, maxLength: 5 }),
});
// A script has no minimum length here, so that shrinking can drop steps from one.
const steps = fc.array(anyStep, { maxLength: 24 });
const fullScripts = fc.array(anyStep, { minLength: 24, maxLength: 24 });

const kindsTaken = new Set();
let made = 0;
async function takeStep({ kind, picks }, owner, people, model) {
  const pick = (list, i) => list[picks[i] % list.length];
  const orgId = pick([...model.parents.keys()], 0);
  const { userId } = pick(people, 1);
  const role = pick(Object.keys(model.roles), 2);
  const [start, end] = pick(
    [
      [0, Infinity],
      [0, Infinity],
      [0, clock.now() + MINUTE],
      [clock.now() + MINUTE, Infinity],
    ],
    3,
  );
  const time = (ms) => (ms > 0 && ms < Infinity ? at(ms) : undefined);
  const parent = model.parents.get(orgId);
  made += 1;
  const naming = { slug: `org-${made}`, name: "Org" };
  const without = (m) =>
    model.memberships.filter(
      (o) => !(o.userId === m.userId && o.orgId === m.orgId && o.role === m.role),
    );

  if (kind === "create") {
    model.parents.set((await owner.createOrg({ parentId: orgId, ...naming })).org.id, orgId);
  } else if (kind === "assign") {
    await owner.assignRole({ orgId, userId, role, startsAt: time(start), endsAt: time(end) });
    model.memberships = [...without({ orgId, userId, role }), { orgId, userId, role, start, end }];
  } else if (kind === "grant") {
    const what = picks[4] % 2 ? { role } : { action: pick(ACTIONS, 2) };
    await owner.createGrant({
      orgId,
      userId,
      resource: { type: "doc", id: "d1" },
      ...what,
      expiresAt: time(end),
    });
    model.grants.push({ orgId, userId, doc: "d1", ...what, start: 0, end });
  } else if (kind === "remove" && model.memberships.length > 0) {
    const membership = pick(model.memberships, 4);
    await owner.removeRole(membership);
    model.memberships = without(membership);
  } else if (kind === "move" && parent) {
    const parentId = pick([...model.parents.keys()], 4);
    const cycle = model.above(parentId).includes(orgId);
    expect(await outcome(owner.moveOrg({ orgId, parentId }))).toBe(cycle ? "TREE_CYCLE" : "OK");
    if (!cycle) model.parents.set(orgId, parentId);
  } else if (kind === "insert" && parent) {
    const { org } = await owner.insertOrgAbove({ orgId, ...naming });
    model.parents.set(org.id, parent).set(orgId, org.id);
  } else if (kind === "dissolve" && parent) {
    await owner.dissolveOrg({ orgId });
    model.remove(orgId, parent);
  } else if (kind === "edit") {
    model.roles.custom = ACTIONS.filter((_, i) => picks[4] & (1 << i));
    await owner.updateRole({ name: "custom", actions: model.roles.custom, ...mask("actions") });
  } else if (kind === "wait") {
    clock.advance(MINUTE);
  } else return;
  kindsTaken.add(kind);
}

function questionsFor(people, model) {
  return people.flatMap(({ userId, token }) =>
    [...model.parents.keys()].flatMap((orgId) =>
      ACTIONS.flatMap((action, i) =>
        [undefined, "d1"].map((doc) => ({
          request: { userId, orgId, action, resource: doc && { type: "doc", id: doc } },
          ask: () => sidecar.outcome(`GET /${i}/${orgId}${doc ? `/${doc}` : ""}`, token),
          allowed: model.may(userId, action, orgId, doc),
        })),
      ),
    ),
  );
}

/** Runs a script in a new tenant, and compares the product with the model. Returns each answer. */
async function compare(script, makeModel = createModel) {
  made += 1;
  const owner = await postern.newUser(`model-${made}`);
  const model = makeModel(owner.tenantId);
  await owner.createRole({ name: "custom" });
  const people = [
    await postern.newManagedUser(owner, "custom"),
    await postern.newManagedUser(owner, "custom"),
  ];
  model.memberships = people.map(({ userId }) => ({
    userId,
    orgId: owner.tenantId,
    role: "custom",
    start: 0,
    end: Infinity,
  }));

  for (const step of script) {
    await takeStep(step, owner, people, model);
    const questions = questionsFor(people, model);
    const expected = questions.map(({ allowed }) => allowed);
    expect(await Promise.all(questions.map(({ ask }) => ask())), step.kind).toEqual(
      expected.map((allowed) => (allowed ? "OK" : "PERMISSION_DENIED")),
    );
    const { results } = await owner.batchCheck({
      checks: questions.slice(0, 200).map(({ request }) => request),
    });
    expect(
      results.map(({ allowed }) => allowed),
      step.kind,
    ).toEqual(expected.slice(0, 200));
  }

  const questions = questionsFor(people, model);
  for (const { request, allowed } of questions) {
    const { userId, ...about } = request;
    const [checked, explained, users] = await Promise.all([
      owner.check(request),
      owner.explain(request),
      everyPage(owner.listAllowedUsers, about, 2),
    ]);
    expect([checked.allowed, explained.allowed, users.some(({ id }) => id === userId)]).toEqual([
      allowed,
      allowed,
      allowed,
    ]);
    if (explained.membership) expect(explained.path.at(-1).id).toBe(explained.membership.orgId);
  }
  for (const { userId } of people) {
    for (const action of ACTIONS) {
      const listed = (await everyPage(owner.listAllowedOrgs, { userId, action })).map(
        ({ id }) => id,
      );
      expect(listed).toEqual(
        [...model.parents.keys()].filter((orgId) => model.may(userId, action, orgId)).sort(),
      );
    }
  }
  return questions.map(({ allowed }) => allowed);
}

// A failure is shrunk to the shortest script that still fails, for at most two minutes.
const SHRINKING = { plugins: [fc.interruptAfterTimeLimit(120_000, { failOnInterrupt: true })] };

test("Check, Explain, both lists and a warm sidecar agree with a naive model", async () => {
  const answers = [];
  const property = fc.asyncProperty(steps, async (script) => {
    answers.push(...(await compare(script)));
  });
  const scripts = await fc.sample(fullScripts, { seed: 4, numRuns: 3 });
  const examples = [...scripts].map((script) => [script]);
  await fc.assert(property, { examples, numRuns: examples.length, ...SHRINKING });
  expect(kindsTaken).toEqual(new Set(KINDS));
  for (const answer of [true, false])
    expect(answers.filter((each) => each === answer).length).toBeGreaterThan(30);
}, 180_000);

test("a disagreement is shrunk to the one step that causes it", async () => {
  const ignoringGrants = (root) =>
    Object.defineProperty(createModel(root), "grants", { get: () => [], set() {} });
  const step = (kind) => ({ kind, picks: [0, 0, 0, 0, 0] });
  const property = fc.asyncProperty(steps, async (script) => {
    await compare(script, ignoringGrants);
  });
  const examples = [[["create", "edit", "wait", "grant", "create"].map(step)]];
  await expect(
    fc.assert(property, { seed: 4, numRuns: 1, examples, ...SHRINKING }),
  ).rejects.toThrow('Counterexample: [[{"kind":"grant","picks":[0,0,0,0,0]}]]');
}, 180_000);
