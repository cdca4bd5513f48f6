import { create } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { PrincipalCache } from "../../src/authz/cache/principal-cache.ts";
import { readPrincipal } from "../../src/authz/cache/snapshots.ts";
import { CredentialSnapshotSchema } from "../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";

function principalOf(token) {
  const claims = { credentialId: `session of ${token}`, keyId: "", expiresAt: Infinity };
  const credential = create(CredentialSnapshotSchema, { userId: `user of ${token}` });
  return readPrincipal(token, claims, credential, 0);
}

test("tokens that end alike are each cached, and never taken for one another", () => {
  const cache = new PrincipalCache(100_000, () => 100_000);
  const tokens = ["first", "second", "third"].map((start) => `${start}-12345678`);
  for (const token of [...tokens, ...tokens]) cache.set(principalOf(token), 0);
  const users = () => tokens.map((token) => cache.get(token)?.userId);
  expect(users()).toEqual(tokens.map((token) => `user of ${token}`));
  expect(cache.count).toBe(3);
  expect(cache.get(`x${tokens[1]}`)).toBeUndefined();

  cache.outdate(`user of ${tokens[1]}`);
  expect(users()).toEqual([`user of ${tokens[0]}`, undefined, `user of ${tokens[2]}`]);
});
