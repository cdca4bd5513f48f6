// What a peer can make the listener hold. docs/listener.md lists these limits for operators.

export const MAX_CONNECTIONS = 4096;
/** For each connection. Envoy opens a further connection when it needs more streams. */
export const MAX_STREAMS = 16_384;
/** A request's gRPC metadata, both compressed and decoded. The headers under check are not in it. */
export const MAX_HEADER_BYTES = 64 * 1024;
/** Empty CONTINUATION frames add no bytes, so the frames of a header block are counted too. */
export const MAX_HEADER_FRAMES = 256;
/** For each connection: unfinished messages, and replies that wait for flow control. */
export const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** With more than this waiting in the socket, the listener stops reading until the peer catches up. */
export const MAX_UNSENT_BYTES = 1024 * 1024;
/** How long a new connection may take to send its preface and settings. */
export const HANDSHAKE_MS = 10_000;

/** The flow-control windows that the listener offers. They are wide, so that no check waits for one. */
export const STREAM_WINDOW = 2 * 1024 * 1024;
export const CONNECTION_WINDOW = 16 * 1024 * 1024;
