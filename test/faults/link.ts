import { connect, createServer } from "node:net";
import { LOOPBACK } from "../../src/cli/dev/ports.ts";
import { listen } from "../../src/net/listen.ts";

/**
 * A TCP link on loopback that can be cut in either direction. A cut is silent, as when packets are
 * dropped: neither bytes nor a close get through, and both arrive late once it is mended.
 * `targetPort` is asked for each connection, and gives undefined while nothing listens.
 */
export async function openLink(targetPort) {
  const sockets = new Set();
  /** What each direction that is cut has kept back, in order. */
  const held = new Map();

  function carry(direction, from, to) {
    const deliver = (step) => (held.has(direction) ? held.get(direction).push(step) : step());
    sockets.add(from);
    from.setNoDelay();
    from.on("data", (bytes) => deliver(() => to.write(bytes)));
    // A close follows each error, and is all that the other end can learn of it.
    from.on("error", () => {});
    from.on("close", () => {
      sockets.delete(from);
      deliver(() => to.destroySoon());
    });
  }

  const server = createServer((near) => {
    const port = targetPort();
    if (port === undefined) return near.destroy();
    const far = connect(port, LOOPBACK);
    carry("requests", near, far);
    carry("replies", far, near);
  });
  const listening = await listen(server, { host: LOOPBACK, port: 0 });

  function dropConnections() {
    for (const socket of sockets) socket.destroy();
  }

  return {
    port: listening.port,
    dropConnections,
    /** Each direction is "requests" or "replies". */
    cut(directions) {
      for (const direction of directions) held.set(direction, []);
    },
    mend() {
      const steps = [...held.values()].flat();
      held.clear();
      for (const step of steps) step();
    },
    close() {
      dropConnections();
      return listening.close(0);
    },
  };
}
