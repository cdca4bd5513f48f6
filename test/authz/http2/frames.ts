// HTTP/2 as a client writes and reads it. It shares no code with the listener, and takes HPACK from hpack.js.
import { Duplex } from "node:stream";
import hpack from "hpack.js";
import { serveGrpc } from "../../../src/authz/envoy/grpc.ts";
import { Connection } from "../../../src/authz/http2/connection.ts";

export const [DATA, HEADERS, PRIORITY, RESET, SETTINGS, , PING, GOAWAY, WINDOW, CONTINUATION] =
  Array(10).keys();
export const [END_STREAM, ACK, END_HEADERS, PADDED, PRIORITISED] = [1, 1, 4, 8, 32];
export const PREFACE = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
const NOTHING = Buffer.alloc(0);

export function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export const frame = (type, flags, stream, payload = NOTHING) =>
  Buffer.concat([
    uint32(payload.length).subarray(1),
    Buffer.from([type, flags]),
    uint32(stream),
    payload,
  ]);

export const initialWindow = (size) =>
  frame(SETTINGS, 0, 0, Buffer.concat([Buffer.from([0, 4]), uint32(size)]));

export const grpcMessage = (bytes) =>
  Buffer.concat([Buffer.from([0]), uint32(bytes.length), Buffer.from(bytes)]);

/** The whole frames, and the bytes after them. */
export function parseFrames(bytes) {
  const frames = [];
  let at = 0;
  while (at + 9 <= bytes.length && at + 9 + bytes.readUIntBE(at, 3) <= bytes.length) {
    const end = at + 9 + bytes.readUIntBE(at, 3);
    const stream = bytes.readUInt32BE(at + 5) & 0x7fffffff;
    const payload = bytes.subarray(at + 9, end);
    frames.push({ type: bytes[at + 3], flags: bytes[at + 4], stream, payload });
    at = end;
  }
  return { frames, rest: bytes.subarray(at) };
}

/** Uses Huffman codes and the dynamic table, so its blocks must be sent in order. */
export function headerEncoder() {
  const compressor = hpack.compressor.create({ table: { maxSize: 4096 } });
  return (fields) => {
    compressor.write(fields.map(([name, value, options]) => ({ name, value, ...options })));
    const chunks = [];
    for (let chunk = compressor.read(); chunk !== null; chunk = compressor.read())
      chunks.push(chunk);
    return Buffer.concat(chunks);
  };
}

export function decodeHeaders(block) {
  const decompressor = hpack.decompressor.create({ table: { maxSize: 4096 } });
  decompressor.write(block);
  decompressor.execute();
  const fields = {};
  for (let field = decompressor.read(); field !== null; field = decompressor.read())
    fields[field.name] = field.value;
  return fields;
}

export const requestFields = (path) => [
  [":method", "POST"],
  [":scheme", "http"],
  [":path", path],
  [":authority", "sidecar"],
  ["content-type", "application/grpc"],
  ["te", "trailers"],
];

/** Methods that send back what they get: at once, when the test calls what `delayed` holds, or on a stream. */
export function echoMethods() {
  const delayed = [];
  const streams = new Set();
  const text = (bytes, start, end) => bytes.toString("latin1", start, end);
  const methods = new Map([
    ["/echo", { unary: text }],
    [
      "/later",
      {
        unary(bytes, start, end) {
          const reply = text(bytes, start, end);
          return new Promise((resolve) => delayed.push(() => resolve(reply)));
        },
      },
    ],
    [
      "/stream",
      {
        stream(call) {
          streams.add(call);
          return {
            onMessage: (bytes, start, end) => call.send(text(bytes, start, end)),
            onEnd() {
              streams.delete(call);
              call.end();
            },
            onAbort: () => streams.delete(call),
          };
        },
      },
    ],
  ]);
  return { handler: serveGrpc(methods), delayed, streams };
}

/** A connection on a socket in memory, where the test decides what each read holds. */
export function connectInMemory() {
  const { handler, delayed, streams } = echoMethods();
  const faults = [];
  let output = [];
  let stalled: (() => void) | undefined;
  const peer = { isReading: true };
  const socket = new Duplex({
    read() {},
    write(chunk, _, done) {
      output.push(chunk);
      if (peer.isReading) done();
      else stalled = done;
    },
  });
  const connection = new Connection(socket, { handler, onFault: (fault) => faults.push(fault) });
  return {
    connection,
    socket,
    faults,
    delayed,
    streams,
    /** The listener may not keep the buffer, so it is spoiled afterwards. */
    send(...frames) {
      const chunk = Buffer.concat(frames);
      socket.emit("data", chunk);
      chunk.fill(0xff);
    },
    /** The frames that were written since the last call. */
    take() {
      const { frames, rest } = parseFrames(Buffer.concat(output));
      if (rest.length > 0) throw new Error("The listener wrote part of a frame.");
      output = [];
      return frames;
    },
    setReading(isReading) {
      peer.isReading = isReading;
      if (isReading) stalled?.();
    },
  };
}

export const settle = () => new Promise(setImmediate);
