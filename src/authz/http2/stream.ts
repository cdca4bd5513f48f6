import type { FrameWriter } from "./frame-writer.ts";
import type { HeaderBlock, Receiver, Response } from "./handler.ts";
import { MAX_HELD_BYTES, STREAM_WINDOW } from "./limits.ts";
import { type ErrorName, MAX_FRAME_BYTES, MAX_WINDOW } from "./protocol.ts";

/** What the streams of one connection share. */
export interface SharedState {
  readonly writer: FrameWriter;
  /** How much the peer lets the whole connection send. */
  sendWindow: number;
  /** The peer's setting for the window of each stream. */
  initialWindow: number;
  heldBytes: number;
  /** Stands for the read from the socket that is being handled. */
  readonly arrival: object;
  /** The streams whose data waits for a window, in the order in which they began to wait. */
  readonly blocked: Set<Stream>;
  /** Takes a stream off the connection, with an RST_STREAM if an error is named. */
  remove(stream: Stream, error?: ErrorName): void;
}

/** One request and its response, with flow control in both directions. */
export class Stream implements Response {
  readonly id: number;
  closed = false;
  receiver: Receiver | undefined;
  readonly #shared: SharedState;

  #requestEnded = false;
  /** What content-length still promises. It is -1 without that header. */
  #expectedBytes: number;
  /** Received since the stream's last WINDOW_UPDATE. */
  #unacknowledgedBytes = 0;
  #receiverBytes = 0;

  /** The window less the peer's setting, so that a new setting moves every stream's window at once. */
  #windowOffset = 0;
  #unsent = "";
  /** The end of the response, while it waits behind unsent data. */
  #trailers: HeaderBlock | undefined;
  #responseEnded = false;

  constructor(shared: SharedState, id: number, contentLength: number) {
    this.#shared = shared;
    this.id = id;
    this.#expectedBytes = contentLength;
  }

  get arrival(): object {
    return this.#shared.arrival;
  }

  get sendWindow(): number {
    return this.#shared.initialWindow + this.#windowOffset;
  }

  /** After the response has ended, the rest of the request is read and dropped. */
  receive(bytes: Buffer, start: number, end: number, frameBytes: number, last: boolean): void {
    const fault = this.#requestEnded ? "STREAM_CLOSED" : this.#checkLength(end - start, last);
    if (fault !== undefined) {
      this.#shared.remove(this, fault);
      return;
    }
    this.#requestEnded = last;
    this.#unacknowledgedBytes += frameBytes;
    if (!last && this.#unacknowledgedBytes >= STREAM_WINDOW / 2) {
      this.#shared.writer.windowUpdate(this.id, this.#unacknowledgedBytes);
      this.#unacknowledgedBytes = 0;
    }
    if (this.closed) {
      if (last && this.#responseEnded) this.#shared.remove(this);
      return;
    }
    const held = this.receiver?.receive(bytes, start, end, last) ?? 0;
    if (this.closed || held === this.#receiverBytes) return;
    const more = held - this.#receiverBytes;
    this.#receiverBytes = held;
    this.#hold(more);
  }

  start(headers: HeaderBlock): void {
    if (!this.closed) this.#shared.writer.headers(this.id, headers, false);
  }

  write(data: string): void {
    if (this.closed) return;
    const rest = this.#unsent === "" ? this.#send(data) : data;
    if (rest === "") return;
    this.#unsent += rest;
    this.#shared.blocked.add(this);
    this.#hold(rest.length);
  }

  end(block: HeaderBlock): void {
    if (this.closed) return;
    this.#closeReceiver();
    if (this.#unsent === "") this.#finish(block);
    else this.#trailers = block;
  }

  sendWhole(headers: HeaderBlock, data: string, trailers: HeaderBlock): void {
    const shared = this.#shared;
    if (this.closed) return;
    if (data.length > Math.min(this.sendWindow, shared.sendWindow, MAX_FRAME_BYTES)) {
      this.start(headers);
      this.write(data);
      this.end(trailers);
      return;
    }
    this.#windowOffset -= data.length;
    shared.sendWindow -= data.length;
    this.#closeReceiver();
    shared.writer.response(this.id, headers, data, trailers);
    this.#ended();
  }

  widenWindow(increment: number): void {
    this.#windowOffset += increment;
    if (increment === 0) this.#shared.remove(this, "PROTOCOL_ERROR");
    else if (this.sendWindow > MAX_WINDOW) this.#shared.remove(this, "FLOW_CONTROL_ERROR");
    else this.resume();
  }

  /** Sends as much waiting data as the windows now allow. */
  resume(): void {
    const waiting = this.#unsent;
    if (waiting === "") return;
    this.#unsent = this.#send(waiting);
    this.#shared.heldBytes -= waiting.length - this.#unsent.length;
    if (this.#unsent !== "") return;
    this.#shared.blocked.delete(this);
    if (this.#trailers !== undefined) this.#finish(this.#trailers);
  }

  /** The connection calls this as it removes the stream. Nothing is sent afterwards. */
  release(): void {
    if (this.#unsent !== "") {
      this.#shared.heldBytes -= this.#unsent.length;
      this.#shared.blocked.delete(this);
      this.#unsent = "";
    }
    if (!this.closed) this.#closeReceiver()?.cancel();
  }

  #checkLength(received: number, last: boolean): ErrorName | undefined {
    if (this.#expectedBytes === -1) return undefined;
    this.#expectedBytes -= received;
    const agrees = last ? this.#expectedBytes === 0 : this.#expectedBytes >= 0;
    return agrees ? undefined : "PROTOCOL_ERROR";
  }

  #closeReceiver(): Receiver | undefined {
    const { receiver } = this;
    this.closed = true;
    this.receiver = undefined;
    this.#shared.heldBytes -= this.#receiverBytes;
    this.#receiverBytes = 0;
    return receiver;
  }

  #hold(bytes: number): void {
    this.#shared.heldBytes += bytes;
    if (this.#shared.heldBytes > MAX_HELD_BYTES) this.#shared.remove(this, "ENHANCE_YOUR_CALM");
  }

  /** Returns what the windows had no room for. */
  #send(data: string): string {
    const shared = this.#shared;
    let rest = data;
    for (;;) {
      const size = Math.min(rest.length, this.sendWindow, shared.sendWindow, MAX_FRAME_BYTES);
      if (size <= 0) return rest;
      this.#windowOffset -= size;
      shared.sendWindow -= size;
      const whole = size === rest.length;
      shared.writer.data(this.id, whole ? rest : rest.slice(0, size));
      if (whole) return "";
      rest = rest.slice(size);
    }
  }

  #finish(block: HeaderBlock): void {
    this.#shared.writer.headers(this.id, block, true);
    this.#ended();
  }

  #ended(): void {
    this.#responseEnded = true;
    if (this.#requestEnded) this.#shared.remove(this);
  }
}
