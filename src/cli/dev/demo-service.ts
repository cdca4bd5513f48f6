import { createServer } from "node:http";
import { BEHIND_PROXY } from "../../net/behind-proxy.ts";
import { type Listening, listen } from "../../net/listen.ts";
import { LOOPBACK } from "./ports.ts";

/** Stands for your service: it shows the identity headers that reached it. */
export function startDemoService(): Promise<Listening> {
  const server = createServer(BEHIND_PROXY, (request, response) => {
    const ours = Object.entries(request.headers).filter(([name]) => /^x.postern./.test(name));
    const body = { method: request.method, path: request.url, headers: Object.fromEntries(ours) };
    request.resume().once("end", () => {
      response.writeHead(200, { "content-type": "application/json" });
      response.end(`${JSON.stringify(body, null, 2)}\n`);
    });
  });
  return listen(server, { host: LOOPBACK, port: 0 });
}
