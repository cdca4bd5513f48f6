import { execFile } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readFile, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { startChild } from "../../../src/cli/dev/child.ts";
import { freePort, LOOPBACK } from "../../../src/cli/dev/ports.ts";

export const KEYCLOAK_VERSION = "26.7.3";
const ARCHIVE_HASH = "77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47";
const START_TIMEOUT_MS = 300_000;

const run = promisify(execFile);

/** Fetches Keycloak with Maven and builds it, once for each kind of database. Returns its launcher. */
async function installKeycloak(database) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "postern");
  const home = join(cache, `keycloak-${KEYCLOAK_VERSION}-${database}`);
  if (existsSync(home)) return join(home, "bin/kc.sh");

  await mkdir(cache, { recursive: true });
  const cwd = await mkdtemp(join(cache, "install-"));
  try {
    const artifact = `-Dartifact=org.keycloak:keycloak-quarkus-dist:${KEYCLOAK_VERSION}:tar.gz`;
    await run("mvn", ["-B", "-q", "dependency:copy", artifact, `-DoutputDirectory=${cwd}`], {
      cwd,
    }).catch((error) => {
      const why = error.stdout || error.message;
      throw new Error(
        `Keycloak could not be fetched. It needs Maven and Java 17 or later.\n${why}`,
      );
    });
    const archive = join(cwd, `keycloak-quarkus-dist-${KEYCLOAK_VERSION}.tar.gz`);
    const hash = createHash("sha256")
      .update(await readFile(archive))
      .digest("hex");
    if (hash !== ARCHIVE_HASH) throw new Error(`Keycloak's archive has the wrong hash: ${hash}`);
    await run("tar", ["-xzf", archive], { cwd });
    const unpacked = join(cwd, `keycloak-${KEYCLOAK_VERSION}`);
    await run(join(unpacked, "bin/kc.sh"), ["build", `--db=${database}`]);
    await rename(unpacked, home);
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
  return join(home, "bin/kc.sh");
}

/**
 * A real Keycloak in production mode. It listens only on loopback: a local cache opens no port for a
 * cluster. `env` takes its KC_ settings. A database that it has used before needs the same `password`.
 */
export async function startKeycloak({
  database = "dev-mem",
  env = {},
  password = randomBytes(24).toString("base64url"),
} = {}) {
  const launcher = await installKeycloak(database);
  const port = await freePort();
  const url = `http://${LOOPBACK}:${port}`;
  const child = startChild(launcher, ["start", "--optimized"], {
    name: "Keycloak",
    env: {
      ...process.env,
      ...env,
      KC_CACHE: "local",
      KC_HOSTNAME: url,
      KC_HTTP_ENABLED: "true",
      KC_HTTP_HOST: LOOPBACK,
      KC_HTTP_PORT: String(port),
      KC_HTTP_MANAGEMENT_HOST: LOOPBACK,
      KC_BOOTSTRAP_ADMIN_USERNAME: "admin",
      KC_BOOTSTRAP_ADMIN_PASSWORD: password,
    },
  });

  const askForToken = () =>
    fetch(`${url}/realms/master/protocol/openid-connect/token`, {
      method: "POST",
      body: new URLSearchParams({
        grant_type: "password",
        client_id: "admin-cli",
        username: "admin",
        password,
      }),
    });

  /** Calls the admin API, as in `admin("POST /realms", realm)`. */
  async function admin(line, body = undefined) {
    const [method, path] = line.split(" ");
    const { access_token: token } = await (await askForToken()).json();
    const response = await fetch(`${url}/admin${path}`, {
      method,
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: typeof body === "object" ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`Keycloak answered ${response.status} to ${line}: ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  // It listens before its database is ready, and answers 503 until then.
  const deadline = performance.now() + START_TIMEOUT_MS;
  while (!(await askForToken().catch(() => undefined))?.ok) {
    const failure = await Promise.race([child.ended, sleep(500)]);
    if (failure) throw failure;
    if (performance.now() > deadline) {
      await child.stop();
      throw new Error("Keycloak did not start in time.", { cause: await child.ended });
    }
  }

  return {
    url,
    /** Its launcher, whose child is the Java process. */
    launcherPid: child.process.pid,
    password,
    admin,
    /** Takes a realm as Keycloak exports one, and returns its issuer. */
    async importRealm(realm) {
      await admin("POST /realms", { enabled: true, ...realm });
      return `${url}/realms/${realm.realm}`;
    },
    stop: child.stop,
  };
}
