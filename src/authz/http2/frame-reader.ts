import { MAX_HEADER_BYTES, MAX_HEADER_FRAMES } from "./limits.ts";
import {
  ConnectionError,
  Flag,
  FRAME_HEADER_BYTES,
  Frame,
  MAX_FRAME_BYTES,
  MAX_STREAM_ID,
  PREFACE,
  Setting,
} from "./protocol.ts";
import { type HeaderContent, HeadReader } from "./request-head.ts";

/** Takes frames that are whole and well formed. A buffer is valid only during the call. */
export interface FrameListener {
  onHeaders(streamId: number, content: HeaderContent, last: boolean): void;
  /** `frameBytes` includes the padding, as flow control does. */
  onData(
    streamId: number,
    bytes: Buffer,
    start: number,
    end: number,
    frameBytes: number,
    last: boolean,
  ): void;
  onReset(streamId: number): void;
  /** With each initial window size that the frame sets, in order. No other setting matters here. */
  onSettings(initialWindows: readonly number[]): void;
  onPing(payload: string, isAck: boolean): void;
  onWindowUpdate(streamId: number, increment: number): void;
}

/** A header block whose CONTINUATION frames are still to come. */
interface OpenBlock {
  readonly streamId: number;
  readonly last: boolean;
  readonly fragments: Buffer[];
  bytes: number;
}

const PRIORITY_BYTES = 5;

function demand(condition: boolean, message: string): void {
  if (!condition) throw new ConnectionError("PROTOCOL_ERROR", message);
}

function demandSize(condition: boolean): void {
  if (!condition) throw new ConnectionError("FRAME_SIZE_ERROR", "a frame has the wrong length");
}

const uint31 = (bytes: Buffer, at: number): number => bytes.readInt32BE(at) & MAX_STREAM_ID;

/** The size, with its header, of the frame that starts at `at`. */
function frameSize(bytes: Buffer, at: number): number {
  const length = bytes.readInt32BE(at) >>> 8;
  demandSize(length <= MAX_FRAME_BYTES);
  return FRAME_HEADER_BYTES + length;
}

/** Cuts a connection's bytes into frames and checks their form. It throws a ConnectionError at the first fault. */
export class FrameReader {
  readonly #listener: FrameListener;
  readonly #heads = new HeadReader();
  #prefaceRead = 0;
  #hasSettings = false;
  #openBlock: OpenBlock | undefined;
  /** A frame that one read left unfinished. All other frames are read where they lie. */
  readonly #partial = Buffer.alloc(FRAME_HEADER_BYTES + MAX_FRAME_BYTES);
  #partialBytes = 0;

  constructor(listener: FrameListener) {
    this.#listener = listener;
  }

  read(chunk: Buffer): void {
    let at = 0;
    for (; this.#prefaceRead < PREFACE.length && at < chunk.length; at += 1)
      demand(chunk[at] === PREFACE[this.#prefaceRead++], "this port speaks only HTTP/2");
    if (this.#partialBytes > 0) at = this.#continuePartial(chunk, at);
    while (at + FRAME_HEADER_BYTES <= chunk.length) {
      const end = at + frameSize(chunk, at);
      if (end > chunk.length) break;
      this.#frame(chunk, at, end);
      at = end;
    }
    if (at < chunk.length) this.#partialBytes = chunk.copy(this.#partial, 0, at);
  }

  /** Returns the offset of the first byte that the unfinished frame did not need. */
  #continuePartial(chunk: Buffer, from: number): number {
    let at = from;
    const fillTo = (size: number): boolean => {
      const wanted = Math.max(size - this.#partialBytes, 0);
      const copied = chunk.copy(this.#partial, this.#partialBytes, at, at + wanted);
      at += copied;
      this.#partialBytes += copied;
      return copied === wanted;
    };
    if (fillTo(FRAME_HEADER_BYTES) && fillTo(frameSize(this.#partial, 0))) {
      this.#frame(this.#partial, 0, this.#partialBytes);
      this.#partialBytes = 0;
    }
    return at;
  }

  #frame(bytes: Buffer, at: number, end: number): void {
    const type = bytes[at + 3] as number;
    const flags = bytes[at + 4] as number;
    const streamId = uint31(bytes, at + 5);
    const start = at + FRAME_HEADER_BYTES;
    demand(this.#hasSettings || type === Frame.SETTINGS, "the first frame must be SETTINGS");
    if (this.#openBlock !== undefined) {
      const continues = type === Frame.CONTINUATION && streamId === this.#openBlock.streamId;
      demand(continues, "a header block was interrupted");
      this.#fragment(this.#openBlock, bytes.subarray(start, end), flags);
    } else if (type === Frame.DATA || type === Frame.HEADERS) {
      this.#content(type, flags, streamId, bytes, start, end);
    } else {
      this.#control(type, flags, streamId, bytes.subarray(start, end));
    }
  }

  #content(
    type: number,
    flags: number,
    streamId: number,
    bytes: Buffer,
    frameStart: number,
    frameEnd: number,
  ): void {
    demand(streamId % 2 === 1, "a client's streams have odd numbers");
    const padded = (flags & Flag.PADDED) !== 0;
    const prioritised = type === Frame.HEADERS && (flags & Flag.PRIORITY) !== 0;
    const start = frameStart + (padded ? 1 : 0) + (prioritised ? PRIORITY_BYTES : 0);
    demandSize(start <= frameEnd);
    const end = frameEnd - (padded ? (bytes[frameStart] as number) : 0);
    demand(start <= end, "a frame's padding is longer than the frame");
    if (prioritised)
      demand(uint31(bytes, start - PRIORITY_BYTES) !== streamId, "a stream depends on itself");

    const last = (flags & Flag.END_STREAM) !== 0;
    if (type === Frame.DATA) {
      this.#listener.onData(streamId, bytes, start, end, frameEnd - frameStart, last);
    } else if (flags & Flag.END_HEADERS) {
      this.#listener.onHeaders(streamId, this.#heads.read(bytes, start, end), last);
    } else {
      this.#openBlock = { streamId, last, fragments: [], bytes: 0 };
      this.#fragment(this.#openBlock, bytes.subarray(start, end), flags);
    }
  }

  #fragment(block: OpenBlock, fragment: Buffer, flags: number): void {
    block.fragments.push(Buffer.from(fragment));
    block.bytes += fragment.length;
    if (block.bytes > MAX_HEADER_BYTES || block.fragments.length > MAX_HEADER_FRAMES)
      throw new ConnectionError("ENHANCE_YOUR_CALM", "a header block exceeds 64 KiB or 256 frames");
    if (!(flags & Flag.END_HEADERS)) return;
    this.#openBlock = undefined;
    const content = this.#heads.read(Buffer.concat(block.fragments), 0, block.bytes);
    this.#listener.onHeaders(block.streamId, content, block.last);
  }

  /** A frame of an unknown type is ignored, as the protocol demands. */
  #control(type: number, flags: number, streamId: number, payload: Buffer): void {
    const isAck = (flags & Flag.ACK) !== 0;
    switch (type) {
      case Frame.PRIORITY:
        demand(streamId !== 0, "PRIORITY needs a stream");
        demandSize(payload.length === PRIORITY_BYTES);
        demand(uint31(payload, 0) !== streamId, "a stream depends on itself");
        break;
      case Frame.RST_STREAM:
        demand(streamId !== 0, "RST_STREAM needs a stream");
        demandSize(payload.length === 4);
        this.#listener.onReset(streamId);
        break;
      case Frame.SETTINGS:
        demand(streamId === 0, "SETTINGS belongs to no stream");
        demandSize(isAck ? payload.length === 0 : payload.length % 6 === 0);
        if (isAck) break;
        this.#hasSettings = true;
        this.#listener.onSettings(initialWindowsIn(payload));
        break;
      case Frame.PING:
        demand(streamId === 0, "PING belongs to no stream");
        demandSize(payload.length === 8);
        this.#listener.onPing(payload.toString("latin1"), isAck);
        break;
      case Frame.GOAWAY:
        // It limits only the streams that a server opens. The client closes the socket when it is done.
        demand(streamId === 0, "GOAWAY belongs to no stream");
        demandSize(payload.length >= 8);
        break;
      case Frame.WINDOW_UPDATE:
        demandSize(payload.length === 4);
        this.#listener.onWindowUpdate(streamId, uint31(payload, 0));
        break;
      case Frame.PUSH_PROMISE:
        throw new ConnectionError("PROTOCOL_ERROR", "a client may not push");
      case Frame.CONTINUATION:
        throw new ConnectionError("PROTOCOL_ERROR", "CONTINUATION follows no header block");
    }
  }
}

/** Checks the values of a SETTINGS frame. */
function initialWindowsIn(payload: Buffer): number[] {
  const windows: number[] = [];
  for (let at = 0; at < payload.length; at += 6) {
    const [id, value] = [payload.readUInt16BE(at), payload.readUInt32BE(at + 2)];
    if (id === Setting.INITIAL_WINDOW_SIZE) windows.push(value);
    if (id === Setting.ENABLE_PUSH) demand(value <= 1, "ENABLE_PUSH must be 0 or 1");
    if (id === Setting.MAX_FRAME_SIZE)
      demand(value >= MAX_FRAME_BYTES && value < 2 ** 24, "MAX_FRAME_SIZE is out of range");
  }
  return windows;
}
