import http from "node:http";
import { Webhook } from "standardwebhooks";
import { vi } from "vitest";
import { listen } from "../../src/net/listen.ts";
import { ANY_PORT } from "./postern.ts";

/** The library compares the timestamp with the real clock, and tests move theirs. */
export function verifies(secret, { text, headers }) {
  const clock = vi.spyOn(Date, "now").mockReturnValue(headers["webhook-timestamp"] * 1000);
  try {
    new Webhook(secret).verify(text, headers);
    return true;
  } catch {
    return false;
  } finally {
    clock.mockRestore();
  }
}

/** An application on loopback. The server needs `allowPrivateAddresses: ["127.0.0.1"]`. */
export async function useApplication(postern) {
  const server = http.createServer(async (request, response) => {
    const text = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const { headers } = request;
    if (application.down) return request.socket.destroy();
    if (!verifies(application.secret, { text, headers })) return response.writeHead(401).end();
    const message = { id: headers["webhook-id"], ...JSON.parse(text), text, headers };
    application.received.push(message);
    const { status = 200, body = "", headers: sent } = (await application.answer(message)) ?? {};
    response.writeHead(status, sent).end(typeof body === "string" ? body : JSON.stringify(body));
  });
  await listen(server, ANY_PORT);
  postern.onStop(() => server.close().closeAllConnections());

  const application = {
    url: `http://127.0.0.1:${server.address().port}/hooks`,
    id: "",
    secret: "",
    /** Each request that verified, oldest first: `id`, `type`, `timestamp`, `data`, `text` and `headers`. */
    received: [],
    /** Replace it to give `{ status, body, headers }` for a message. A body that is no string is sent as JSON. */
    answer: (_message) => ({}),
    /** While true, each connection is dropped. */
    down: false,
    /** With `shared: true`, the owner is a member of staff. */
    async register(owner, { shared = false, ...fields } = {}) {
      const create = shared ? owner.createSharedApplication : owner.createApplication;
      const created = await create({ name: "Reading app", url: application.url, ...fields });
      Object.assign(application, { id: created.application.id, secret: created.secret });
      return created.application;
    },
  };
  return application;
}
