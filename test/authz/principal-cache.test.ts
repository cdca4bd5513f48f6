import { create } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { PrincipalCache } from "../../src/authz/cache/principal-cache.ts";
import { RecentChanges } from "../../src/authz/cache/recent-changes.ts";
import { readPrincipal } from "../../src/authz/cache/snapshots.ts";
import {
  ChangeKind,
  CredentialSnapshotSchema,
} from "../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";

function principalOf(token) {
  const claims = { credentialId: `session of ${token}`, keyId: "", expiresAt: Infinity };
  const credential = create(CredentialSnapshotSchema, { userId: `user of ${token}` });
  return readPrincipal(token, claims, credential, 0);
}

function newCache() {
  const recent = new RecentChanges();
  let position = 0n;
  recent.apply({ head: { epoch: "e", position }, dropCache: true, changes: [] });
  function change(...subjects) {
    position += 1n;
    const changes = subjects.map((subjectId) => ({ position, kind: ChangeKind.USER, subjectId }));
    recent.apply({ head: { epoch: "e", position }, changes });
  }
  return { cache: new PrincipalCache(recent, 100_000, () => 100_000), change };
}

test("a change that is no longer remembered still outdates its principal, and one in use is kept", () => {
  const { cache, change } = newCache();
  for (const token of ["changed", "in use"]) cache.set(principalOf(token), 0);
  change("user of changed");
  for (let round = 0; round < 6; round += 1) {
    change(...Array.from({ length: 10_000 }, (_, n) => `stranger ${round} ${n}`));
    expect(cache.get("in use")).toBeDefined();
  }
  expect(cache.get("changed")).toBeUndefined();
  expect(cache.newestOf("session of changed")).toBeUndefined();
});

test("tokens that end alike are each cached, and never taken for one another", () => {
  const { cache, change } = newCache();
  const tokens = ["first", "second", "third"].map((start) => `${start}-12345678`);
  for (const token of [...tokens, ...tokens]) cache.set(principalOf(token), 0);
  const users = () => tokens.map((token) => cache.get(token)?.userId);
  expect(users()).toEqual(tokens.map((token) => `user of ${token}`));
  expect(cache.count).toBe(3);
  expect(cache.get(`x${tokens[1]}`)).toBeUndefined();

  change(`user of ${tokens[1]}`);
  expect(users()).toEqual([`user of ${tokens[0]}`, undefined, `user of ${tokens[2]}`]);
});
