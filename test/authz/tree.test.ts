import * as fc from "fast-check";
import { expect, test } from "vitest";
import { pathOf } from "../../src/access/inheritance.ts";
import { Tree } from "../../src/authz/cache/tree.ts";

const IDS = ["a", "b", "c", "d", "e", "f"].map((letter) => `id of ${letter}`);
const SLUGS = ["one", "two", "three", "four", "five", "six"];
const ROOT = { id: "root id", parentId: "", slug: "root" };

/** Any tree on some of the ids, with the slugs dealt out anew. */
const orgLists = fc
  .tuple(
    fc.shuffledSubarray(IDS),
    fc.shuffledSubarray(SLUGS, { minLength: SLUGS.length }),
    fc.array(fc.nat(), { minLength: IDS.length, maxLength: IDS.length }),
  )
  .map(([ids, slugs, picks]) => [
    ROOT,
    ...ids.map((id, at) => ({
      id,
      slug: slugs[at],
      parentId: [ROOT.id, ...ids][picks[at] % (at + 1)],
    })),
  ]);

const treeOf = (orgs, position = 0n) =>
  new Tree({ tenantSlug: "tenant", orgs, roles: [] }, { epoch: "epoch", position });
const shapeOf = ({ orgs }) =>
  Object.fromEntries([...orgs].map(([name, org]) => [name, pathOf(org)]));
const editing = (org, position = 1n) => ({ position, edit: { case: "org", value: org } });

/** What the feed says: each org that differs, as it stands at the end. */
const changesBetween = (before, after) =>
  IDS.flatMap((id) => {
    const [old, now] = [before, after].map((orgs) => orgs.find((org) => org.id === id));
    if (JSON.stringify(old) === JSON.stringify(now)) return [];
    return now ? editing(now) : { position: 1n, edit: { case: "removedOrgId", value: id } };
  });

test("a tree that follows edits equals one that is loaded afresh", async () => {
  await fc.assert(
    fc.property(fc.array(orgLists, { minLength: 2, maxLength: 5 }), ([first, ...later]) => {
      const tree = treeOf(first);
      let before = first;
      for (const after of later) {
        expect(tree.follow(changesBetween(before, after))).toBe(true);
        expect(shapeOf(tree)).toEqual(shapeOf(treeOf(after)));
        before = after;
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});

const A = { id: IDS[0], parentId: ROOT.id, slug: "one" };
const B = { id: IDS[1], parentId: A.id, slug: "two" };

test("an edit from before the tree was read is not applied again", () => {
  const tree = treeOf([ROOT, A], 5n);
  expect(tree.follow([editing({ ...A, slug: "older" }, 5n), { position: 4n, edit: {} }])).toBe(
    true,
  );
  expect(shapeOf(tree)).toEqual(shapeOf(treeOf([ROOT, A])));
});

test.each([
  ["a loop", [ROOT, A, B], editing({ ...A, parentId: B.id })],
  ["an unknown parent", [ROOT, A], editing({ ...B, parentId: "nobody" })],
  ["a change that names no edit", [ROOT], { position: 1n, edit: { case: undefined } }],
  ["an edit among orgs that were left out", [ROOT, { ...A, parentId: B.id }, B], editing(A)],
])("a tree gives up at %s", (_, orgs, change) => {
  expect(treeOf(orgs).follow([change])).toBe(false);
});
