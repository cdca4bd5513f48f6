// What a listener and the gRPC layer above it know of each other. Both listeners, the one on the
// socket and the one on node:http2, keep this contract.
import { encodeFields } from "./hpack.ts";

export interface RequestHead {
  readonly method: string;
  readonly path: string;
  readonly contentType: string;
}

/** Response headers or trailers. They are constants, and so are encoded once. */
export interface HeaderBlock {
  readonly fields: Readonly<Record<string, string>>;
  readonly encoded: string;
}

export function headerBlock(fields: Readonly<Record<string, string>>): HeaderBlock {
  return { fields, encoded: encodeFields(Object.entries(fields)) };
}

/** The way back to the client. Its methods do nothing once it is closed. */
export interface Response {
  /** The response has ended, the client has cancelled, or the connection is gone. */
  readonly closed: boolean;
  /** The same object for all the requests that one read from the socket completes. A listener need not say. */
  readonly arrival?: object;
  start(headers: HeaderBlock): void;
  /** The data has one character for each byte. It waits in memory while flow control blocks it. */
  write(data: string): void;
  /** Sends trailers. Without a `start` before it, the block is the whole response. */
  end(block: HeaderBlock): void;
  /** The same as `start`, `write` and `end` in turn. */
  sendWhole(headers: HeaderBlock, data: string, trailers: HeaderBlock): void;
}

/** Takes a request's body. No method is called once the response is closed, `cancel` aside. */
export interface Receiver {
  /**
   * The bytes are valid only during this call, and `last` says that the request ends with them.
   * Returns how many bytes the receiver now holds, which count against the connection's limit.
   */
  receive(bytes: Buffer, start: number, end: number, last: boolean): number;
  /** The stream was closed before the response ended. */
  cancel(): void;
}

/** Returns undefined if it has ended the response already. */
export type RequestHandler = (head: RequestHead, response: Response) => Receiver | undefined;
