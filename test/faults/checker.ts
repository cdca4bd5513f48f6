/** What a caller may be told, or find, while something is down. */
const AWAY = ["NO_LEASE", "UNAVAILABLE", "UNREACHABLE"];
const DENIAL = { session: "SESSION_ENDED", role: "PERMISSION_DENIED" };

const whileGranted = ({ access, began, ended }) =>
  began > access.granted && ended < (access.revoking ?? Number.POSITIVE_INFINITY);

const whileRevoked = ({ access, began, ended }) =>
  began > (access.revoked ?? Number.POSITIVE_INFINITY) &&
  ended < (access.regranting ?? Number.POSITIVE_INFINITY);

/** Everything in a history that breaks a promise. All lists are empty if nothing does. */
export function violationsIn({ checks, streams = [], steps, failures }, sidecars) {
  const describe = ({ access: { kind, revoked }, ...check }) => ({
    ...check,
    kind,
    revoked,
    after: steps.findLast(({ began }) => began < check.began)?.faults,
  });
  const denied = checks.filter(({ outcome }) => outcome !== "OK" && !AWAY.includes(outcome));
  const allowed = checks.filter(({ outcome }) => outcome === "OK");

  return {
    staleAllows: allowed.filter(whileRevoked).map(describe),
    staleStreams: streams
      .filter(({ access, received }) => received.some((sent) => Number(sent) > access.revoked))
      .map(({ access, sidecar }) => describe({ access, sidecar, began: access.revoked })),
    wrongDenials: denied
      .filter((check) => whileGranted(check) || check.outcome !== DENIAL[check.access.kind])
      .map(describe),
    wrongFailures: failures.filter(({ reason }) => !AWAY.includes(reason)),
    notRecovered: steps.flatMap(({ faults, began, mended }, index) => {
      const next = steps[index + 1]?.began ?? Number.POSITIVE_INFINITY;
      const since = allowed.filter((check) => check.began > mended && check.ended < next);
      return sidecars
        .filter((name) => {
          const grants = since.filter((c) => c.sidecar === name).map((c) => c.access.granted);
          // Both access from before the fault, and access that was granted after it.
          return !(grants.some((at) => at < began) && grants.some((at) => at > mended));
        })
        .map((sidecar) => ({ sidecar, faults }));
    }),
  };
}

/** How much a history put to the test. */
export function countsOf({ accesses, checks, streams, steps, failures }) {
  const revoked = accesses.filter((access) => access.revoked !== undefined);
  return {
    faults: steps.flatMap(({ faults }) => faults).length,
    signOuts: revoked.filter(({ kind }) => kind === "session").length,
    roleRemovals: revoked.filter(({ kind }) => kind === "role").length,
    failedCalls: failures.length,
    streamsOpenAtFault: streams.filter(({ openAtFault }) => openAtFault).length,
    checks: checks.length,
    checksAfterRevocation: checks.filter(whileRevoked).length,
    checksWithoutLease: checks.filter(({ outcome }) => outcome === "NO_LEASE").length,
  };
}
