import http from "node:http";
import { listen } from "../../../src/net/listen.ts";

/** Sends the path and the headers exactly as given, which fetch would not. */
export function request(baseUrl, line, headers = {}, body = undefined) {
  const [method, path] = line.split(" ");
  return new Promise((resolve, reject) => {
    const sent = http.request(
      baseUrl,
      { method, path, headers, agent: false },
      async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        const isJson =
          response.headers["content-type"]?.startsWith("application/json") && text !== "";
        resolve({
          status: response.statusCode,
          headers: response.headers,
          reason: response.headers["x-postern-reason"]?.replace("ERROR_REASON_", ""),
          text,
          json: isJson ? JSON.parse(text) : undefined,
        });
      },
    );
    sent.on("error", reject).end(body);
  });
}

/** An upstream that shows what reached it: `headers` holds ours, and `all` every one. */
export function startEcho() {
  const server = http.createServer({ keepAliveTimeout: 0 }, ({ url, headers: all }, response) => {
    const headers = Object.fromEntries(
      Object.entries(all).filter(([name]) => /^x.postern./.test(name)),
    );
    response
      .writeHead(200, { "content-type": "application/json" })
      .end(JSON.stringify({ path: url, headers, all }));
  });
  return listen(server, { host: "127.0.0.1", port: 0 });
}
