import http from "node:http";
import { listen } from "../../src/net/listen.ts";
import { ANY_PORT } from "../support/postern.ts";

const page = (status) => (response) =>
  response.writeHead(status, { "content-type": "text/html" }).end("<h1>Proxy</h1>");
const json = (status, body) => (response) =>
  response.writeHead(status, { "content-type": "application/json" }).end(body);

/** What can answer in Postern's place. */
export const FAULTS = {
  "a dropped connection": (response) => response.destroy(),
  "a proxy's 502 page": page(502),
  "a proxy's 401 page": page(401),
  "a proxy's 401 in JSON": json(401, '{"code":"unauthenticated","message":"no"}'),
  "a captive portal's 200 page": page(200),
  "an empty 200 in JSON": json(200, "{}"),
};

/** A reverse proxy before the API. It notes each refresh token that passes, and fails when told to. */
export async function useGateway(postern) {
  const gateway = {
    url: "",
    refreshTokens: [],
    /** One of FAULTS, for every request. */
    fault: undefined,
    /** How many refreshes the server is still to carry out without its reply arriving. */
    repliesToLose: 0,
    reset: () => Object.assign(gateway, { refreshTokens: [], fault: undefined, repliesToLose: 0 }),
  };
  const server = http.createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const { method, headers, url: path } = request;
    if (gateway.fault) return gateway.fault(response);
    const isRefresh = method === "POST" && path.endsWith("/Refresh");
    if (isRefresh) gateway.refreshTokens.push(JSON.parse(body).refreshToken);
    http
      .request(postern.server.apiUrl, { method, path, headers, agent: false }, (answer) => {
        if (isRefresh && gateway.repliesToLose > 0) {
          gateway.repliesToLose -= 1;
          answer.resume();
          response.destroy();
        } else answer.pipe(response.writeHead(answer.statusCode, answer.headers));
      })
      .on("error", () => response.destroy())
      .end(body);
  });
  const listening = await listen(server, ANY_PORT);
  postern.onStop(() => listening.close(0));
  gateway.url = listening.url;
  return gateway;
}
