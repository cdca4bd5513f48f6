import type { Duplex } from "node:stream";
import type { HeaderBlock } from "./handler.ts";
import { NO_DYNAMIC_TABLE } from "./hpack.ts";
import { CONNECTION_WINDOW, MAX_HEADER_BYTES, MAX_STREAMS, STREAM_WINDOW } from "./limits.ts";
import { DEFAULT_WINDOW, Flag, Frame, Setting } from "./protocol.ts";

/** Four bytes, most significant first, with one character for each. */
const uint32 = (value: number): string =>
  String.fromCharCode(value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff);

/** No payload is longer than MAX_FRAME_BYTES, so the first byte of the length is 0. */
function frame(type: number, flags: number, id: number, payload: string): string {
  const { length } = payload;
  // biome-ignore format: the length, the type and flags, and the stream
  return String.fromCharCode(
    0, length >>> 8, length & 0xff,
    type, flags,
    id >>> 24, (id >>> 16) & 0xff, (id >>> 8) & 0xff, id & 0xff,
  ) + payload;
}

const OUR_SETTINGS = [
  [Setting.MAX_CONCURRENT_STREAMS, MAX_STREAMS],
  [Setting.INITIAL_WINDOW_SIZE, STREAM_WINDOW],
  [Setting.MAX_HEADER_LIST_SIZE, MAX_HEADER_BYTES],
] as const;

/** Gathers frames, so that all the replies to one read leave in one write. */
export class FrameWriter {
  readonly #socket: Duplex;
  #gathered = "";
  /** Someone will call `flush`, so a new frame need not arrange for it. */
  #flushIsDue = false;
  #blockPrefix = NO_DYNAMIC_TABLE;

  constructor(socket: Duplex) {
    this.#socket = socket;
  }

  /** Promises a call of `flush`. Without one, frames leave at the end of the current task. */
  gather(): void {
    this.#flushIsDue = true;
  }

  readonly flush = (): void => {
    const frames = this.#gathered;
    this.#gathered = "";
    this.#flushIsDue = false;
    if (frames !== "" && this.#socket.writable) this.#socket.write(frames, "latin1");
  };

  preface(): void {
    const settings = OUR_SETTINGS.map(([id, value]) => String.fromCharCode(0, id) + uint32(value));
    this.#frame(Frame.SETTINGS, 0, 0, settings.join(""));
    this.windowUpdate(0, CONNECTION_WINDOW - DEFAULT_WINDOW);
  }

  headers(streamId: number, { encoded }: HeaderBlock, last: boolean): void {
    const flags = Flag.END_HEADERS | (last ? Flag.END_STREAM : 0);
    this.#frame(Frame.HEADERS, flags, streamId, this.#blockPrefix + encoded);
    this.#blockPrefix = "";
  }

  data(streamId: number, data: string): void {
    this.#frame(Frame.DATA, 0, streamId, data);
  }

  /** Headers, one frame of data, and trailers. */
  response(streamId: number, headers: HeaderBlock, data: string, trailers: HeaderBlock): void {
    this.#add(
      frame(Frame.HEADERS, Flag.END_HEADERS, streamId, this.#blockPrefix + headers.encoded) +
        frame(Frame.DATA, 0, streamId, data) +
        frame(Frame.HEADERS, Flag.END_HEADERS | Flag.END_STREAM, streamId, trailers.encoded),
    );
    this.#blockPrefix = "";
  }

  reset(streamId: number, code: number): void {
    this.#frame(Frame.RST_STREAM, 0, streamId, uint32(code));
  }

  acknowledgeSettings(): void {
    this.#frame(Frame.SETTINGS, Flag.ACK, 0, "");
  }

  ping(payload: string, isAck: boolean): void {
    this.#frame(Frame.PING, isAck ? Flag.ACK : 0, 0, payload);
  }

  windowUpdate(streamId: number, increment: number): void {
    this.#frame(Frame.WINDOW_UPDATE, 0, streamId, uint32(increment));
  }

  goAway(lastStreamId: number, code: number, message = ""): void {
    this.#frame(Frame.GOAWAY, 0, 0, uint32(lastStreamId) + uint32(code) + message);
  }

  #frame(type: number, flags: number, id: number, payload: string): void {
    this.#add(frame(type, flags, id, payload));
  }

  #add(frames: string): void {
    this.#gathered += frames;
    if (this.#flushIsDue) return;
    this.#flushIsDue = true;
    process.nextTick(this.flush);
  }
}
