// Each proxy that we ship a file for, started on that file with only the ports changed.
import { chmodSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inject, vi } from "vitest";
import { startChild } from "../../../src/cli/dev/child.ts";
import { freePort } from "../../../src/cli/dev/ports.ts";
import { packageFile } from "../../../src/cli/package-file.ts";
import { run } from "../cli.ts";
import { request } from "./http.ts";

const envoy = (file) => ({
  program: "envoy",
  files: [`deploy/envoy/${file}`],
  /** The edge is tested without its TLS, and under any host name. Other tests cover those two. */
  edit: (text) =>
    text
      .replace(/transport_socket:.*?filters:/s, "filters:")
      .replace("domains: [app.example.com]", 'domains: ["*"]')
      .replace("port_value: 8443", "port_value: 10000")
      .replace(/address: \S+, port_value/g, "address: 127.0.0.1, port_value")
      // Tests share their cores, and no outcome may depend on how quick the sidecar is.
      .replace(/timeout: 2s/g, "timeout: 60s"),
  launch: ([config]) => ["-c", config, "--disable-hot-restart", "--concurrency", "1"],
});

const caddy = (program) => ({
  program,
  files: ["deploy/caddy/Caddyfile"],
  async launch([file]) {
    const options = "{\n admin off\n servers {\n protocols h1 h2c\n }\n}";
    await writeFile(`${file}.main`, `${options}\nimport ${file}\n`);
    return ["run", "--adapter", "caddyfile", "--config", `${file}.main`];
  },
});

export const PROXIES = {
  "Envoy on loopback": envoy("envoy.yaml"),
  "Envoy at the edge": envoy("edge.yaml"),
  "Envoy in a pod": envoy("sidecar.yaml"),
  nginx: {
    program: "nginx",
    files: ["deploy/nginx/postern.conf", "deploy/nginx/postern-grpc.conf"],
    grpcPort: 10_001,
    async launch(files, { folder }) {
      const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
        (kind) => `${kind}_temp_path ${folder}/${kind};`,
      );
      const http = [...temporary, ...files.map((file) => `include ${file};`)].join(" ");
      const main = join(folder, "main.conf");
      await writeFile(
        main,
        `daemon off; pid ${main}.pid; events {} http { access_log off; ${http} }`,
      );
      return ["-e", "stderr", "-c", main];
    },
  },
  Caddy: caddy("caddy"),
  "Caddy 2.11.1": caddy("caddy-2.11.1"),
  Traefik: {
    program: "traefik",
    files: ["deploy/traefik/service.yaml"],
    launch: ([file], { port }) => [
      `--providers.file.filename=${file}`,
      `--entrypoints.web.address=127.0.0.1:${port}`,
      "--entrypoints.web.http.encodeQuerySemicolons=true",
      "--global.checkNewVersion=false",
    ],
  },
};

export const hasProxy = ({ program }) => inject(program) !== "";

async function textOf(file, commit) {
  if (commit === undefined) return readFile(packageFile(file), "utf8");
  const { status, stdout, stderr } = await run(["git", "show", `${commit}:${file}`]);
  if (status !== 0) throw new Error(stderr);
  return stdout;
}

/** `commit` takes the files from an earlier release. */
export async function useProxy(
  postern,
  proxy,
  { sidecar, service, commit, edit = (text) => text },
) {
  const folder = await mkdtemp(join(tmpdir(), "postern-test-"));
  // Started as root, nginx runs its workers as another user.
  chmodSync(folder, 0o755);
  const portOf = (url) => new URL(url).port;
  const ports = {
    10000: await freePort(),
    10001: await freePort(),
    8000: await freePort(),
    9191: portOf(sidecar.url),
    9192: portOf(sidecar.httpUrl),
    8080: portOf(postern.server.apiUrl),
    8081: portOf(postern.server.grpcUrl),
    3000: service.port,
  };
  const files = [];
  for (const shipped of proxy.files) {
    const text = await textOf(shipped, commit);
    files.push(join(folder, shipped.split("/").at(-1)));
    const changed = edit(proxy.edit?.(text) ?? text);
    await writeFile(
      files.at(-1),
      changed.replace(/(?<=:|port_value: )\d{4,5}\b/g, (old) => ports[old] ?? old),
    );
  }
  const args = await proxy.launch(files, { folder, port: ports[10_000] });
  const options = { name: proxy.program, env: { HOME: folder } };
  const child = startChild(inject(proxy.program), args, options);
  postern.onStop(async () => {
    await child.stop();
    await rm(folder, { recursive: true, force: true });
  });
  const url = `http://127.0.0.1:${ports[10_000]}`;
  const isUp = () =>
    request(url, "GET /public").then(
      ({ status }) => status === 200,
      () => false,
    );
  await Promise.race([
    vi.waitUntil(isUp, 20_000),
    child.ended.then((error) => Promise.reject(error)),
  ]);
  return { url, grpcUrl: `http://127.0.0.1:${ports[proxy.grpcPort ?? 10_000]}` };
}
