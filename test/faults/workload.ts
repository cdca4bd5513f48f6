import { setTimeout as sleep } from "node:timers/promises";

/** How many of the newest accesses, revoked or not, are checked over and over. */
const WATCHED = 10;
/** The pauses leave the processes under test most of a small machine. */
const CHECK_PAUSE_MS = 10;
const CHURN_PAUSE_MS = 100;

/** Constant sign-ins, revocations and checks, through every server and sidecar. Never resolves. */
export async function runWorkload({ cluster, history, clients, owner, signal }) {
  const pause = (ms) => sleep(ms, undefined, { signal });

  /** Stays one grant ahead, so that what it revokes has had time to be cached. */
  async function churn(via, grant) {
    let older = await grant(via);
    for (;;) {
      const newer = await grant(via);
      await pause(CHURN_PAUSE_MS);
      await older.revoke(via);
      await Promise.all(awake().map((sidecar) => clients.check(sidecar, older)));
      older = newer;
    }
  }
  const awake = () => cluster.sidecars.filter(({ frozen }) => !frozen);

  async function watch(sidecar) {
    for (;;) {
      for (const access of history.accesses.slice(-WATCHED)) {
        await clients.check(sidecar, access);
        await pause(CHECK_PAUSE_MS);
      }
      await pause(CHECK_PAUSE_MS);
    }
  }

  const churnThrough = async (via, sessionLogin, roleLogin) =>
    Promise.all([
      churn(via, () => clients.grantSession(via, sessionLogin)),
      churn(via, clients.roleGranter(owner, await clients.signIn(via, roleLogin))),
    ]);

  await Promise.all([
    churnThrough([0, 1], "owner@globex.example", "analyst@acme.example"),
    churnThrough([1, 0], "head@greenwood.example", "floater@acme.example"),
    ...cluster.sidecars.map(watch),
  ]);
}
