import { expect, test } from "vitest";
import { violationsIn } from "./checker.ts";

const role = { kind: "role", granted: 10, revoking: 20, revoked: 30, regranting: 40 };

/** The names of the lists that are not empty. */
function broken(history) {
  const violations = violationsIn({ checks: [], steps: [], failures: [], ...history }, ["a"]);
  return Object.keys(violations).filter((name) => violations[name].length > 0);
}

test.each([
  ["OK", 31, 32, ["staleAllows"]],
  ["OK", 29, 32, []],
  ["OK", 39, 41, []],
  ["PERMISSION_DENIED", 11, 12, ["wrongDenials"]],
  ["PERMISSION_DENIED", 19, 21, []],
  ["NO_LEASE", 11, 12, []],
  ["INTERNAL", 31, 32, ["wrongDenials"]],
])("a check that gives %s between moments %i and %i breaks %j", (outcome, began, ended, names) => {
  expect(broken({ checks: [{ access: role, sidecar: "a", outcome, began, ended }] })).toEqual(
    names,
  );
});

test("a stream may carry only what was sent before its revocation returned", () => {
  const carrying = (...received) => broken({ streams: [{ access: role, sidecar: "a", received }] });
  expect([carrying("15", "29"), carrying("15", "31")]).toEqual([[], ["staleStreams"]]);
});

test("a call may fail as unavailable, and for no other reason", () => {
  expect(broken({ failures: [{ reason: "UNAVAILABLE" }] })).toEqual([]);
  expect(broken({ failures: [{ reason: "INTERNAL" }] })).toEqual(["wrongFailures"]);
});

test("a sidecar has recovered only once it allows both old and new access", () => {
  const steps = [{ faults: [], began: 10, mended: 20 }];
  const [old, fresh] = [5, 25].map((granted) => ({
    access: { kind: "session", granted },
    sidecar: "a",
    outcome: "OK",
    began: 30,
    ended: 31,
  }));
  expect(broken({ steps, checks: [old] })).toEqual(["notRecovered"]);
  expect(broken({ steps, checks: [fresh] })).toEqual(["notRecovered"]);
  expect(broken({ steps, checks: [old, fresh] })).toEqual([]);
});
