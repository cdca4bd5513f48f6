// A gRPC client that writes HTTP/2 frames itself (RFC 9113). Node's own client costs as much as the
// servers under test, and h2load sends only one body.
import { connect } from "node:net";
import { CHECK_PATH } from "./checks.ts";

const FRAME = { data: 0, headers: 1, reset: 3, settings: 4, ping: 6, goAway: 7, window: 8 };
const FLAG = { endStream: 1, ack: 1, endHeaders: 4, padded: 8 };
const SETTING = { maxStreams: 3, streamWindow: 4 };
const HEADER_BYTES = 9;
const FIRST_WINDOW = 65_535;
/** As large as Envoy's, so that a server never waits to send. */
const OUR_WINDOW = 2 ** 24;
const SILENCE_MS = 15_000;

const PREFACE = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
const text = (value: string): number[] => [value.length, ...Buffer.from(value)];
/** HPACK: POST and http from the static table, then four headers that enter the dynamic one. */
const FIRST_HEADERS = Buffer.from([
  ...[0x83, 0x86],
  ...[0x44, ...text(CHECK_PATH)],
  ...[0x41, ...text("authz")],
  ...[0x5f, ...text("application/grpc")],
  ...[0x40, ...text("te"), ...text("trailers")],
]);
const LATER_HEADERS = Buffer.from([0x83, 0x86, 0xc1, 0xc0, 0xbf, 0xbe]);

export interface Exchange {
  /** With gRPC's framing, as is the reply. It must fit one HTTP/2 frame. */
  readonly request: Buffer;
  /** Throws to end the load. */
  verify(reply: Buffer): void;
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** Keeps `streams` checks in flight until `next` has no more, and resolves after the last reply. */
export function runConnection(
  url: URL,
  streams: number,
  next: () => Exchange | undefined,
): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const socket = connect({ host: url.hostname, port: Number(url.port), noDelay: true });
  const inFlight = new Map<number, { exchange: Exchange; reply: Buffer }>();
  const nothing: Buffer = Buffer.alloc(0);
  let outgoing: Buffer[] = [PREFACE];
  let unread = nothing;
  let waiting = next();
  let [nextStream, maxStreams, received] = [1, 0, 0];
  let [sendWindow, streamWindow] = [FIRST_WINDOW, FIRST_WINDOW];

  function queue(type: number, flags: number, stream: number, payload: Buffer): void {
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeUInt32BE((payload.length << 8) | type);
    header[4] = flags;
    header.writeUInt32BE(stream, 5);
    outgoing.push(header, payload);
  }

  function send(): void {
    while (waiting && inFlight.size < maxStreams) {
      if (waiting.request.length > Math.min(sendWindow, streamWindow)) break;
      const headers = nextStream === 1 ? FIRST_HEADERS : LATER_HEADERS;
      queue(FRAME.headers, FLAG.endHeaders, nextStream, headers);
      queue(FRAME.data, FLAG.endStream, nextStream, waiting.request);
      inFlight.set(nextStream, { exchange: waiting, reply: nothing });
      sendWindow -= waiting.request.length;
      nextStream += 2;
      waiting = next();
    }
    if (received > OUR_WINDOW / 2) {
      queue(FRAME.window, 0, 0, uint32(received));
      received = 0;
    }
    if (outgoing.length > 0) socket.write(Buffer.concat(outgoing));
    outgoing = [];
    if (waiting === undefined && inFlight.size === 0) resolve();
  }

  function applySettings(payload: Buffer): void {
    maxStreams ||= streams;
    for (let at = 0; at < payload.length; at += 6) {
      const [id, value] = [payload.readUInt16BE(at), payload.readUInt32BE(at + 2)];
      if (id === SETTING.maxStreams) maxStreams = Math.min(streams, value);
      if (id === SETTING.streamWindow) streamWindow = value;
    }
    queue(FRAME.settings, FLAG.ack, 0, nothing);
  }

  function receive(type: number, flags: number, stream: number, payload: Buffer): void {
    const open = inFlight.get(stream);
    if (open && (type === FRAME.data || type === FRAME.headers)) {
      if (type === FRAME.data) {
        received += payload.length;
        const data =
          flags & FLAG.padded ? payload.subarray(1, payload.length - payload[0]) : payload;
        open.reply = open.reply === nothing ? data : Buffer.concat([open.reply, data]);
      }
      // Trailers go unread. A call that failed has no message, and `verify` refuses that.
      if (flags & FLAG.endStream) {
        inFlight.delete(stream);
        open.exchange.verify(open.reply);
      }
    } else if (type === FRAME.window && stream === 0) sendWindow += payload.readUInt32BE();
    else if (type === FRAME.settings && !(flags & FLAG.ack)) applySettings(payload);
    else if (type === FRAME.ping && !(flags & FLAG.ack)) queue(FRAME.ping, FLAG.ack, 0, payload);
    else if (type === FRAME.reset && open)
      throw new Error(`The server reset a check, with code ${payload.readUInt32BE()}.`);
    else if (type === FRAME.goAway)
      throw new Error(`The server sent GOAWAY, with code ${payload.readUInt32BE(4)}.`);
  }

  function read(chunk: Buffer): void {
    const bytes = unread.length === 0 ? chunk : Buffer.concat([unread, chunk]);
    let at = 0;
    while (at + HEADER_BYTES <= bytes.length) {
      const end = at + HEADER_BYTES + bytes.readUIntBE(at, 3);
      if (end > bytes.length) break;
      const payload = bytes.subarray(at + HEADER_BYTES, end);
      receive(bytes[at + 3], bytes[at + 4], bytes.readUInt32BE(at + 5), payload);
      at = end;
    }
    unread = bytes.subarray(at);
  }

  socket.on("data", (chunk: Buffer) => {
    try {
      read(chunk);
      send();
    } catch (error) {
      reject(error);
    }
  });
  socket.on("error", reject);
  socket.on("close", () => reject(new Error("The server closed the connection.")));
  socket.setTimeout(SILENCE_MS, () => reject(new Error("The server stopped answering.")));
  queue(FRAME.settings, 0, 0, nothing);
  queue(FRAME.window, 0, 0, uint32(OUR_WINDOW - FIRST_WINDOW));
  send();
  return promise.finally(() => socket.destroy());
}
