import { createServer } from "node:http";
import type { CleanUp } from "../../src/cli/dev/clean-up.ts";
import { LOOPBACK } from "../../src/cli/dev/ports.ts";
import { listen } from "../../src/net/listen.ts";

/** The service behind Envoy. It answers 204, and names the user it was told of. Gives its port. */
export async function startUpstream(cleanUp: CleanUp): Promise<number> {
  const service = createServer({ keepAliveTimeout: 0 }, ({ headers }, response) => {
    response.writeHead(204, { "x-seen-user": headers["x-postern-user"] ?? "" }).end();
  });
  const listening = await listen(service, { host: LOOPBACK, port: 0 });
  cleanUp.add(() => listening.close(0));
  return listening.port;
}
