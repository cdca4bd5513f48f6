import { inject } from "vitest";
import { type Child, startChild } from "../../src/cli/dev/child.ts";
import { LOOPBACK } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { DEFAULT_SETTINGS } from "../../src/server/platform/settings.ts";
import { keepAliveOf, useEnvoy } from "../support/network/envoy.ts";
import { startTestApplication } from "../support/network/test-application.ts";
import { SECRETS } from "../support/secrets.ts";
import { checkClient, DEMO_ROUTES } from "../support/sidecar.ts";
import { startDatabase } from "./database.ts";
import { openLink } from "./link.ts";

/** The shortest that a server accepts. */
export const LEASE_MS = 1000;

const ANY_PORT = `${LOOPBACK}:0`;

/** The cheapest that a server accepts. */
const HASHING = { passwordMemoryMib: 7, passwordPasses: 1, passwordLanes: 1 };

const SERVER_FLAGS = {
  "master-key": SECRETS.masterKey,
  "api-listen": ANY_PORT,
  "grpc-listen": ANY_PORT,
  "public-url": "https://postern.test",
  "log-level": "warn",
  lease: `${LEASE_MS}ms`,
  // Small, so that a few leaked connections stop a server.
  "database-pool-size": 4,
  "password-memory-mib": HASHING.passwordMemoryMib,
  "password-passes": HASHING.passwordPasses,
  "password-lanes": HASHING.passwordLanes,
  "rate-limits": "sign_in=1000000/1m,sign_in_address=1000000/1m",
  "sessions-per-user": 1000,
  "access-token-lifetime": "1d",
};

/**
 * sidecar ─link─▶ server ─link─▶ PostgreSQL, with two of each but the database. A process takes a
 * new port at every start, since another program may have taken its old one; the links follow it.
 */
export async function startCluster(folder, cleanUp) {
  const database = await startDatabase(folder, cleanUp, HASHING);

  /** Each end of a process that was not asked for, or was not clean, with its last output. */
  const crashes = [];
  const servers = [];
  const sidecars = [];
  for (const index of [0, 1]) {
    const link = await openLink(() => database.port);
    const url = Object.assign(new URL(database.url), { port: link.port });
    const server = processOf(`server ${index}`, "serve", crashes, {
      flags: { ...SERVER_FLAGS, "database-url": url },
      ready: /\{"api":"(.+?)","grpc":".+?:(\d+)"/,
      connect: ([, apiUrl, grpcPort]) => ({ apiUrl, grpcPort: Number(grpcPort) }),
    });
    servers.push(Object.assign(server, { link }));
  }
  for (const index of [0, 1]) {
    // Like a load balancer, the link turns to the other server while its own is down.
    const link = await openLink(() => (servers[index].up ?? servers[1 - index].up)?.grpcPort);
    const sidecar = processOf(`sidecar ${index}`, "authz", crashes, {
      flags: {
        server: `http://${LOOPBACK}:${link.port}`,
        token: SECRETS.sidecarToken,
        routes: DEMO_ROUTES,
        listen: ANY_PORT,
        http2: ["socket", "node"][index],
        "log-level": "warn",
      },
      ready: /\{"authz":"(.+?)"/,
      connect: ([, url]) => checkClient(url),
    });
    sidecars.push(Object.assign(sidecar, { link }));
  }
  for (const { link, kill } of [...servers, ...sidecars]) {
    cleanUp.add(link.close);
    cleanUp.add(kill);
  }
  await Promise.all(servers.map((server) => server.start()));
  await Promise.all(sidecars.map((sidecar) => sidecar.start()));
  const app = await startTestApplication();
  cleanUp.add(app.close);
  if (inject("envoy") !== "")
    for (const sidecar of sidecars) sidecar.envoy = await startEnvoyFor(sidecar, app, cleanUp);
  return { database, servers, sidecars, app, crashes, calls: createCallGate() };
}

async function startEnvoyFor(sidecar, app, cleanUp) {
  const link = await openLink(() => sidecar.up && Number(new URL(sidecar.up.url).port));
  cleanUp.add(link.close);
  // The shipped times, scaled from the default lease to this one.
  const scale = ({ streamsCluster }) => {
    const keepAlive = keepAliveOf(streamsCluster);
    for (const [name, time] of Object.entries(keepAlive))
      keepAlive[name] = `${(Number.parseFloat(time) * LEASE_MS) / DEFAULT_SETTINGS.lease}s`;
  };
  return useEnvoy({ onStop: cleanUp.add }, { url: `http://${LOOPBACK}:${link.port}` }, scale, app);
}

/** Lets a fault hold back the clients' calls to the servers. */
function createCallGate() {
  const running = new Set();
  let reopened: Promise<void> | undefined;
  return {
    async pass(call) {
      while (reopened) await reopened;
      const reply = call();
      running.add(reply);
      return reply.finally(() => running.delete(reply));
    },
    /** Resolves when no call is running, with what lets them go on. */
    async hold() {
      const { promise, resolve } = Promise.withResolvers();
      reopened = promise;
      await Promise.allSettled(running);
      return () => {
        reopened = undefined;
        resolve();
      };
    },
  };
}

/** A `postern` command that can be started again and again. `up` reaches it while it runs. */
function processOf(name, command, crashes, { flags, ready, connect }) {
  let child: Child;
  let endAsked = false;

  const self = {
    name,
    up: undefined,
    frozen: false,
    async start(moreFlags = {}) {
      const args = Object.entries({ ...flags, ...moreFlags }).map(([k, v]) => `--${k}=${v}`);
      endAsked = false;
      child = startChild(process.execPath, [packageFile("bin/postern.js"), command, ...args], {
        name,
      });
      void child.ended.then(({ message }) => {
        self.up?.close?.();
        self.up = undefined;
        if (!endAsked) crashes.push(message);
      });
      self.up = connect(await child.waitFor(ready));
    },
    async stop() {
      endAsked = true;
      await child.stop();
      if (child.process.exitCode !== 0) crashes.push((await child.ended).message);
    },
    async kill() {
      endAsked = true;
      child?.process.kill("SIGKILL");
      await child?.ended;
    },
    freeze() {
      self.frozen = child.process.kill("SIGSTOP");
    },
    thaw() {
      child.process.kill("SIGCONT");
      self.frozen = false;
    },
  };
  return self;
}
