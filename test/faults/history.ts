/**
 * What the clients saw. Moments are numbers from one counter, so their order needs no clock. A
 * beginning is noted before its request is sent, and an end after its reply has come.
 */
export function createHistory() {
  let moment = 0;
  return {
    now: () => ++moment,
    /**
     * `{ kind, line, token, granted, revoking, revoked, regranting }`: when the granting call
     * returned, the first revoking call began, one returned, and a call began to grant it again.
     */
    accesses: [],
    /** `{ access, sidecar, began, ended, outcome }` */
    checks: [],
    /** `{ access, sidecar, received, isOpen, openAtFault }`. Each message holds the moment at which the service sent it. */
    streams: [],
    /** `{ faults, holdMs, began, mended }` */
    steps: [],
    /** `{ call, server, reason }` for each call that failed, and so promises nothing. */
    failures: [],
  };
}
