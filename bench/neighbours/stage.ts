import { readFileSync } from "node:fs";
import { startChild } from "../../src/cli/dev/child.ts";
import { startMailbox } from "../../src/cli/dev/mailbox.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { bearer, connectTo } from "../../test/support/api.ts";
import { checkClient, DEMO_ROUTES } from "../../test/support/sidecar.ts";
import { type Bench, SECRETS, startDatabase } from "../support.ts";

/** A server and a sidecar with their default settings but for one rate limit, each in a process of its own, on the demo data. */
export async function openStage(bench: Bench) {
  const databaseUrl = await startDatabase(bench);
  const mailbox = await startMailbox({ smtp: 0, page: 0 });
  bench.cleanUp.add(async () => mailbox.stop());
  function start(name: string, flags: string) {
    const env = {
      ...process.env,
      POSTERN_DATABASE_URL: databaseUrl,
      POSTERN_MASTER_KEY: SECRETS.masterKey,
    };
    const child = startChild(
      process.execPath,
      [packageFile("bin/postern.js"), name, ...flags.split(" "), "--log-level", "error"],
      { name, env, echo: true },
    );
    bench.cleanUp.add(child.stop);
    return child;
  }
  const server = start(
    "serve",
    `--api-listen 127.0.0.1:0 --grpc-listen 127.0.0.1:0 --smtp-url ${mailbox.smtpUrl} --allow-private-addresses 127.0.0.1 --rate-limits export=100000/1h`,
  );
  const { api: apiUrl, grpc } = JSON.parse((await server.waitFor(/^\{"api".*\}$/m))[0]);
  const authz = start(
    "authz",
    `--server ${grpc} --routes ${DEMO_ROUTES} --token ${SECRETS.sidecarToken} --listen 127.0.0.1:0`,
  );
  const sidecar = checkClient(JSON.parse((await authz.waitFor(/^\{"authz".*\}$/m))[0]).authz);
  bench.cleanUp.add(async () => sidecar.close());

  return {
    apiUrl: String(apiUrl),
    databaseUrl,
    sidecar,
    mailbox,
    onStop: (stop: () => unknown) => bench.cleanUp.add(async () => void (await stop())),
    residentMib: () =>
      Number(
        /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${server.process.pid}/status`, "utf8"))?.[1],
      ) / 1024,
    async signIn(login: string) {
      const { tokens, session } = await connectTo(apiUrl).signIn({
        login,
        password: SECRETS.demoPassword,
      });
      return {
        api: connectTo(apiUrl, bearer(tokens.accessToken)),
        token: String(tokens.accessToken),
        tenantId: String(session.tenantId),
      };
    },
  };
}

export type Stage = Awaited<ReturnType<typeof openStage>>;
