import type { Duplex } from "node:stream";
import { type FrameListener, FrameReader } from "./frame-reader.ts";
import { FrameWriter } from "./frame-writer.ts";
import type { RequestHandler } from "./handler.ts";
import { CONNECTION_WINDOW, HANDSHAKE_MS, MAX_STREAMS, MAX_UNSENT_BYTES } from "./limits.ts";
import {
  ConnectionError,
  DEFAULT_WINDOW,
  ErrorCode,
  type ErrorName,
  MAX_STREAM_ID,
  MAX_WINDOW,
} from "./protocol.ts";
import type { HeaderContent } from "./request-head.ts";
import { type SharedState, Stream } from "./stream.ts";
import { StreamTable } from "./stream-table.ts";

const NOTHING = Buffer.alloc(0);
const DRAIN_PING = "draining";
/** How long the peer has to read the last frames, once the listener has closed its side. */
const LINGER_MS = 1000;
/** Frames that were on their way when the listener reset a stream are ignored, for so many streams. */
const MAX_REMEMBERED_RESETS = 1024;

export interface ConnectionOptions {
  readonly handler: RequestHandler;
  /** Told why a connection was ended: a ConnectionError is the peer's fault, and any other error ours. */
  readonly onFault: (error: unknown) => void;
}

/** The server's side of one HTTP/2 connection: which streams exist, and how the connection ends. */
export class Connection implements FrameListener, SharedState {
  readonly writer: FrameWriter;
  readonly blocked = new Set<Stream>();
  sendWindow = DEFAULT_WINDOW;
  initialWindow = DEFAULT_WINDOW;
  heldBytes = 0;
  arrival = {};

  readonly #socket: Duplex;
  readonly #options: ConnectionOptions;
  readonly #reader = new FrameReader(this);
  readonly #streams = new StreamTable();
  readonly #recentResets = new Set<number>();
  #lastStreamId = 0;
  /** Received since the connection's last WINDOW_UPDATE. */
  #unacknowledgedBytes = 0;
  /** "warned" has sent a first GOAWAY. "draining" has sent the second, and refuses new streams. */
  #state: "open" | "warned" | "draining" | "ended" = "open";
  /** The last stream that the second GOAWAY promised to answer. */
  #lastAcceptedId = MAX_STREAM_ID;
  readonly #handshake: NodeJS.Timeout;

  constructor(socket: Duplex, options: ConnectionOptions) {
    this.#socket = socket;
    this.#options = options;
    this.writer = new FrameWriter(socket);
    this.#handshake = setTimeout(() => socket.destroy(), HANDSHAKE_MS);
    socket.on("data", (chunk: Buffer) => this.#read(chunk));
    socket.on("drain", () => socket.resume());
    // A close follows every error.
    socket.on("error", () => {});
    socket.on("close", () => this.#removeAll());
    this.writer.preface();
  }

  /**
   * Finishes the open streams and then closes. The first GOAWAY only tells the peer to open no more.
   * Its answer to the PING shows that every stream that it had opened by then has arrived.
   */
  drain(): void {
    if (this.#state !== "open") return;
    this.#state = "warned";
    this.writer.goAway(MAX_STREAM_ID, ErrorCode.NO_ERROR);
    this.writer.ping(DRAIN_PING, false);
  }

  onHeaders(streamId: number, content: HeaderContent, last: boolean): void {
    if (streamId <= this.#lastStreamId) {
      this.#onTrailers(streamId, content === "trailers" && last);
      return;
    }
    this.#lastStreamId = streamId;
    if (typeof content === "string") {
      this.#reset(streamId, "PROTOCOL_ERROR");
    } else if (this.#state === "draining" || this.#streams.size >= MAX_STREAMS) {
      this.#reset(streamId, "REFUSED_STREAM");
    } else {
      const stream = new Stream(this, streamId, content.contentLength);
      this.#streams.add(stream);
      stream.receiver = this.#options.handler(content, stream);
      if (last) stream.receive(NOTHING, 0, 0, 0, true);
    }
  }

  onData(
    streamId: number,
    bytes: Buffer,
    start: number,
    end: number,
    frameBytes: number,
    last: boolean,
  ): void {
    // The window reopens as data arrives. What bounds memory is the count of held bytes.
    this.#unacknowledgedBytes += frameBytes;
    if (this.#unacknowledgedBytes >= CONNECTION_WINDOW / 2) {
      this.writer.windowUpdate(0, this.#unacknowledgedBytes);
      this.#unacknowledgedBytes = 0;
    }
    const stream = this.#find(streamId);
    if (stream !== undefined) stream.receive(bytes, start, end, frameBytes, last);
    else if (!this.#recentResets.has(streamId)) this.#reset(streamId, "STREAM_CLOSED");
  }

  /** Envoy cancels a check whenever its client leaves, so any number of resets is ordinary traffic. */
  onReset(streamId: number): void {
    const stream = this.#find(streamId);
    if (stream !== undefined) this.remove(stream);
  }

  onSettings(initialWindows: readonly number[]): void {
    clearTimeout(this.#handshake);
    const before = this.initialWindow;
    this.initialWindow = Math.max(0, ...initialWindows);
    const overflows =
      this.initialWindow > MAX_WINDOW ||
      (this.initialWindow > before &&
        this.#streams.values().some(({ sendWindow }) => sendWindow > MAX_WINDOW));
    if (overflows) throw new ConnectionError("FLOW_CONTROL_ERROR", "a stream's window overflows");
    this.initialWindow = initialWindows.at(-1) ?? before;
    this.writer.acknowledgeSettings();
    if (this.initialWindow > before) this.#resumeBlocked();
  }

  onPing(payload: string, isAck: boolean): void {
    if (!isAck) {
      this.writer.ping(payload, true);
    } else if (this.#state === "warned" && payload === DRAIN_PING) {
      this.#state = "draining";
      this.#lastAcceptedId = this.#lastStreamId;
      this.writer.goAway(this.#lastAcceptedId, ErrorCode.NO_ERROR);
      this.#endIfDrained();
    }
  }

  onWindowUpdate(streamId: number, increment: number): void {
    if (streamId !== 0) {
      this.#find(streamId)?.widenWindow(increment);
      return;
    }
    if (increment === 0)
      throw new ConnectionError("PROTOCOL_ERROR", "a window update adds nothing");
    this.sendWindow += increment;
    if (this.sendWindow > MAX_WINDOW)
      throw new ConnectionError("FLOW_CONTROL_ERROR", "the connection's window overflows");
    this.#resumeBlocked();
  }

  remove(stream: Stream, error?: ErrorName): void {
    this.#streams.delete(stream);
    if (error !== undefined) this.#reset(stream.id, error);
    stream.release();
    this.#endIfDrained();
  }

  #read(chunk: Buffer): void {
    if (this.#state === "ended") return;
    this.arrival = {};
    this.writer.gather();
    try {
      this.#reader.read(chunk);
    } catch (error) {
      this.#fail(error);
    }
    this.writer.flush();
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) this.#socket.pause();
  }

  /** Undefined for a stream that has closed. */
  #find(streamId: number): Stream | undefined {
    if (streamId > this.#lastStreamId || streamId % 2 === 0)
      throw new ConnectionError("PROTOCOL_ERROR", "a frame names a stream that was never opened");
    return this.#streams.get(streamId);
  }

  #onTrailers(streamId: number, wellFormed: boolean): void {
    const stream = this.#streams.get(streamId);
    if (stream === undefined) {
      if (this.#recentResets.has(streamId)) return;
      throw new ConnectionError("STREAM_CLOSED", "headers name a stream that has closed");
    }
    if (wellFormed) stream.receive(NOTHING, 0, 0, 0, true);
    else this.remove(stream, "PROTOCOL_ERROR");
  }

  #reset(streamId: number, error: ErrorName): void {
    this.writer.reset(streamId, ErrorCode[error]);
    if (this.#recentResets.size >= MAX_REMEMBERED_RESETS)
      this.#recentResets.delete(this.#recentResets.values().next().value as number);
    this.#recentResets.add(streamId);
  }

  #resumeBlocked(): void {
    for (const stream of this.blocked) {
      if (this.sendWindow <= 0) return;
      stream.resume();
    }
  }

  #endIfDrained(): void {
    if (this.#state !== "draining" || this.#streams.size > 0) return;
    // Not at once: the read that brought this about may hold further frames.
    process.nextTick(() => this.#end());
  }

  #fail(error: unknown): void {
    const { code, message } =
      error instanceof ConnectionError ? error : { code: ErrorCode.INTERNAL_ERROR, message: "" };
    this.writer.goAway(Math.min(this.#lastStreamId, this.#lastAcceptedId), code, message);
    this.#end();
    this.#options.onFault(error);
  }

  #end(): void {
    if (this.#state === "ended") return;
    this.#removeAll();
    this.writer.flush();
    // Destroying a socket that has unread input would send a TCP reset, which can overtake the GOAWAY.
    this.#socket.end();
    setTimeout(() => this.#socket.destroy(), LINGER_MS).unref();
  }

  #removeAll(): void {
    this.#state = "ended";
    clearTimeout(this.#handshake);
    for (const stream of this.#streams.values()) this.remove(stream);
  }
}
