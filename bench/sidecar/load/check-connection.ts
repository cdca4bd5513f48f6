// A gRPC client that writes HTTP/2 frames itself (RFC 9113). Node's own client costs as much as the
// servers under test, and h2load sends only one body. It must outrun the fastest of them, so a check
// allocates nothing, and each read is answered by one write.
import { connect } from "node:net";
import { CHECK_PATH } from "../checks.ts";

const FRAME = { data: 0, headers: 1, reset: 3, settings: 4, ping: 6, goAway: 7, window: 8 };
const FLAG = { endStream: 1, ack: 1, endHeaders: 4, padded: 8 };
const SETTING = { maxStreams: 3, streamWindow: 4 };
const HEADER_BYTES = 9;
const FIRST_WINDOW = 65_535;
/** As large as Envoy's, so that a server never waits to send. */
const OUR_WINDOW = 2 ** 24;
const SILENCE_MS = 15_000;
const BUFFER_BYTES = 2 ** 18;
/** No server may send a larger frame, since we leave this setting alone. */
const MAX_FRAME_BYTES = HEADER_BYTES + 2 ** 14;
const NOTHING: Buffer = Buffer.alloc(0);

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
  /** Throws to end the load. The reply is a range of `bytes`, which the next read overwrites. */
  verify(bytes: Buffer, start: number, end: number): void;
}

/** The place of one check in flight. */
interface Slot {
  /** 0 while the slot is free. */
  stream: number;
  exchange: Exchange | undefined;
  verified: boolean;
  /** The start of a reply that came in several frames. */
  partial: Buffer;
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const isWholeMessage = (bytes: Buffer, start: number, end: number): boolean =>
  end - start >= 5 && bytes.readUInt32BE(start + 1) <= end - start - 5;

function receiveData(slot: Slot, bytes: Buffer, start: number, end: number): void {
  if (start === end) return;
  if (slot.verified) throw new Error("The server sent a second reply to one check.");
  if (slot.partial === NOTHING && isWholeMessage(bytes, start, end)) {
    slot.exchange?.verify(bytes, start, end);
  } else {
    slot.partial = Buffer.concat([slot.partial, bytes.subarray(start, end)]);
    if (!isWholeMessage(slot.partial, 0, slot.partial.length)) return;
    slot.exchange?.verify(slot.partial, 0, slot.partial.length);
  }
  slot.verified = true;
}

/** Keeps `streams` checks in flight until `next` has no more, and resolves after the last reply. */
export function runConnection(
  url: URL,
  streams: number,
  next: () => Exchange | undefined,
): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const slots = Array.from(
    { length: streams },
    (): Slot => ({ stream: 0, exchange: undefined, verified: false, partial: NOTHING }),
  );
  const slotOf = (stream: number): Slot => slots[(stream >>> 1) % streams];
  // Each read lands after the first MAX_FRAME_BYTES, and a frame that it cuts short is moved to
  // just before that place, where the next read completes it.
  const incoming = Buffer.allocUnsafeSlow(MAX_FRAME_BYTES + BUFFER_BYTES);
  let unreadFrom = MAX_FRAME_BYTES;
  let outgoing = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  let queued = PREFACE.copy(outgoing);
  let waiting = next();
  let [nextStream, maxStreams, inFlight, received] = [1, 0, 0, 0];
  let [sendWindow, streamWindow] = [FIRST_WINDOW, FIRST_WINDOW];

  const socket = connect({
    host: url.hostname,
    port: Number(url.port),
    noDelay: true,
    onread: { buffer: incoming.subarray(MAX_FRAME_BYTES), callback: onRead },
  });

  function flush(): void {
    if (queued === 0) return;
    socket.write(outgoing.subarray(0, queued));
    // The socket keeps the buffer if the kernel has not taken all of it yet.
    if (socket.writableLength > 0) outgoing = Buffer.allocUnsafeSlow(BUFFER_BYTES);
    queued = 0;
  }

  function queue(type: number, flags: number, stream: number, payload: Buffer): void {
    if (queued + HEADER_BYTES + payload.length > BUFFER_BYTES) flush();
    outgoing.writeInt32BE((payload.length << 8) | type, queued);
    outgoing[queued + 4] = flags;
    outgoing.writeInt32BE(stream, queued + 5);
    outgoing.set(payload, queued + HEADER_BYTES);
    queued += HEADER_BYTES + payload.length;
  }

  function send(): void {
    while (waiting && inFlight < maxStreams) {
      if (waiting.request.length > Math.min(sendWindow, streamWindow)) break;
      // HTTP/2 lets a client skip ids, so a slow check holds up no other.
      while (slotOf(nextStream).stream !== 0) nextStream += 2;
      const slot = slotOf(nextStream);
      slot.stream = nextStream;
      slot.exchange = waiting;
      slot.verified = false;
      slot.partial = NOTHING;
      const headers = nextStream === 1 ? FIRST_HEADERS : LATER_HEADERS;
      queue(FRAME.headers, FLAG.endHeaders, nextStream, headers);
      queue(FRAME.data, FLAG.endStream, nextStream, waiting.request);
      sendWindow -= waiting.request.length;
      inFlight += 1;
      nextStream += 2;
      waiting = next();
    }
    if (received > OUR_WINDOW / 2) {
      queue(FRAME.window, 0, 0, uint32(received));
      received = 0;
    }
    flush();
    if (waiting === undefined && inFlight === 0) resolve();
  }

  function applySettings(payload: Buffer): void {
    maxStreams ||= streams;
    for (let at = 0; at < payload.length; at += 6) {
      const [id, value] = [payload.readUInt16BE(at), payload.readUInt32BE(at + 2)];
      if (id === SETTING.maxStreams) maxStreams = Math.min(streams, value);
      if (id === SETTING.streamWindow) streamWindow = value;
    }
    queue(FRAME.settings, FLAG.ack, 0, NOTHING);
  }

  function receiveForConnection(type: number, flags: number, payload: Buffer): void {
    if (type === FRAME.window) sendWindow += payload.readUInt32BE();
    else if (type === FRAME.settings && !(flags & FLAG.ack)) applySettings(payload);
    else if (type === FRAME.ping && !(flags & FLAG.ack)) queue(FRAME.ping, FLAG.ack, 0, payload);
    else if (type === FRAME.goAway)
      throw new Error(`The server sent GOAWAY, with code ${payload.readUInt32BE(4)}.`);
  }

  function receiveForCheck(slot: Slot, type: number, flags: number, at: number, end: number): void {
    if (type === FRAME.reset)
      throw new Error(`The server reset a check, with code ${incoming.readUInt32BE(at)}.`);
    if (type === FRAME.data) {
      received += end - at;
      if (flags & FLAG.padded) receiveData(slot, incoming, at + 1, end - incoming[at]);
      else receiveData(slot, incoming, at, end);
    } else if (type !== FRAME.headers) return;
    if (!(flags & FLAG.endStream)) return;
    // Trailers go unread, since a call that failed has no message.
    if (!slot.verified) throw new Error("The server ended a check without a reply.");
    slot.stream = 0;
    inFlight -= 1;
  }

  function read(limit: number): void {
    let at = unreadFrom;
    while (at + HEADER_BYTES <= limit) {
      const start = at + HEADER_BYTES;
      const end = start + ((incoming[at] << 16) | (incoming[at + 1] << 8) | incoming[at + 2]);
      if (end - at > MAX_FRAME_BYTES) throw new Error("The server sent a frame that is too large.");
      if (end > limit) break;
      const type = incoming[at + 3];
      const flags = incoming[at + 4];
      const stream = incoming.readInt32BE(at + 5);
      const slot = slotOf(stream);
      if (stream === 0) receiveForConnection(type, flags, incoming.subarray(start, end));
      else if (slot.stream === stream) receiveForCheck(slot, type, flags, start, end);
      at = end;
    }
    unreadFrom = MAX_FRAME_BYTES - (limit - at);
    if (at < limit) incoming.copyWithin(unreadFrom, at, limit);
  }

  function onRead(length: number): boolean {
    try {
      read(MAX_FRAME_BYTES + length);
      send();
    } catch (error) {
      reject(error);
    }
    return true;
  }

  socket.on("error", reject);
  socket.on("close", () => reject(new Error("The server closed the connection.")));
  socket.setTimeout(SILENCE_MS, () => reject(new Error("The server stopped answering.")));
  queue(FRAME.settings, 0, 0, NOTHING);
  queue(FRAME.window, 0, 0, uint32(OUR_WINDOW - FIRST_WINDOW));
  send();
  return promise.finally(() => socket.destroy());
}
