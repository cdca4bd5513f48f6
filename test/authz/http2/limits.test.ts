import { expect, onTestFinished, test, vi } from "vitest";
import * as limits from "../../../src/authz/http2/limits.ts";
import * as h2 from "./frames.ts";

const [REFUSED_STREAM, ENHANCE_YOUR_CALM] = [7, 11];

function connect(...more) {
  const peer = h2.connectInMemory();
  onTestFinished(() => void peer.socket.destroy());
  const encode = h2.headerEncoder();
  peer.send(h2.PREFACE, h2.frame(h2.SETTINGS, 0, 0), ...more);
  peer.take();
  const open = (id, path) =>
    h2.frame(h2.HEADERS, h2.END_HEADERS, id, encode(h2.requestFields(path)));
  const call = (id, path, text = "hello") =>
    Buffer.concat([open(id, path), h2.frame(h2.DATA, h2.END_STREAM, id, h2.grpcMessage(text))]);
  return { ...peer, open, call };
}

const ofType = (frames, wanted) => frames.filter(({ type }) => type === wanted);
const resets = (frames) =>
  ofType(frames, h2.RESET).map(({ stream, payload }) => [stream, payload.readUInt32BE()]);
const goAways = (frames) =>
  ofType(frames, h2.GOAWAY).map(({ payload }) => [payload.readUInt32BE(), payload.readUInt32BE(4)]);
const repliedTo = (frames) => ofType(frames, h2.DATA).map(({ stream }) => stream);

test("the replies to one read leave in one write", () => {
  const peer = connect();
  const write = vi.spyOn(peer.socket, "write");
  peer.send(...[1, 3, 5].map((id) => peer.call(id, "/echo")));
  expect([repliedTo(peer.take()), write.mock.calls.length]).toEqual([[1, 3, 5], 1]);
});

test("a stream past the limit is refused, and the place of one that closes is free again", () => {
  const peer = connect();
  const ids = Array.from({ length: limits.MAX_STREAMS + 1 }, (_, index) => 2 * index + 1);
  peer.send(Buffer.concat(ids.map((id) => peer.open(id, "/echo"))));
  expect(resets(peer.take())).toEqual([[ids.at(-1), REFUSED_STREAM]]);
  // Its data was already on the way, and is no fault.
  peer.send(h2.frame(h2.DATA, h2.END_STREAM, ids.at(-1)), h2.frame(h2.RESET, 0, 1, h2.uint32(8)));
  peer.send(peer.call(ids.at(-1) + 2, "/echo"));
  const frames = peer.take();
  expect([repliedTo(frames), resets(frames)]).toEqual([[ids.at(-1) + 2], []]);
});

test.each([
  ["empty", 0, limits.MAX_HEADER_FRAMES],
  ["full", 16_384, 5],
])("a header block of endless %s CONTINUATION frames ends the connection", (_, size, count) => {
  const peer = connect();
  peer.send(h2.frame(h2.HEADERS, 0, 1));
  for (let i = 0; i < count; i += 1) peer.send(h2.frame(h2.CONTINUATION, 0, 1, Buffer.alloc(size)));
  expect(goAways(peer.take())).toEqual([[0, ENHANCE_YOUR_CALM]]);
  expect(peer.socket.writableEnded).toBe(true);
});

test("messages that never finish cannot hold more than the limit", () => {
  const peer = connect();
  const piece = Buffer.alloc(16_384);
  for (let id = 1; id < 100; id += 2) {
    peer.send(peer.open(id, "/echo"), ...Array(60).fill(h2.frame(h2.DATA, 0, id, piece)));
    expect(peer.connection.heldBytes).toBeLessThanOrEqual(limits.MAX_HELD_BYTES);
  }
  expect(resets(peer.take())).toContainEqual([99, ENHANCE_YOUR_CALM]);
  peer.send(peer.call(101, "/echo"));
  expect(repliedTo(peer.take())).toEqual([101]);
});

test("nor can replies for which the peer opens no window", () => {
  const peer = connect(h2.initialWindow(0));
  const text = "x".repeat(16_000);
  for (let id = 1; id < 4400; id += 2) peer.send(peer.call(id, "/echo", text));
  const frames = peer.take();
  expect(repliedTo(frames)).toEqual([]);
  expect(resets(frames)).toContainEqual([4399, ENHANCE_YOUR_CALM]);
  expect(peer.connection.heldBytes).toBeLessThanOrEqual(limits.MAX_HELD_BYTES);
});

test("a peer that does not read is not read from either, until it catches up", async () => {
  const peer = connect();
  const pings = Buffer.concat(Array(3000).fill(h2.frame(h2.PING, 0, 0, Buffer.alloc(8))));
  await h2.settle();
  peer.setReading(false);
  for (let i = 0; i < 100; i += 1) {
    peer.socket.push(Buffer.from(pings));
    await h2.settle();
  }
  expect(peer.socket.writableLength).toBeLessThan(limits.MAX_UNSENT_BYTES + 2 * pings.length);
  peer.setReading(true);
  await expect.poll(() => peer.socket.readableLength).toBe(0);
  expect(ofType(peer.take(), h2.PING).length).toBe(100 * 3000);
});

test("a connection that never finishes its preface is closed", () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const [silent, greeted] = [h2.connectInMemory(), connect()];
  silent.send(h2.PREFACE);
  vi.advanceTimersByTime(limits.HANDSHAKE_MS);
  expect([silent.socket.destroyed, greeted.socket.destroyed]).toEqual([true, false]);
});

test("draining answers every call that was sent before the peer knew, and then closes", async () => {
  const peer = connect();
  peer.send(peer.call(1, "/later"));
  peer.connection.drain();
  await h2.settle();
  const warning = peer.take();
  expect(goAways(warning)).toEqual([[2 ** 31 - 1, 0]]);

  const pong = h2.frame(h2.PING, h2.ACK, 0, ofType(warning, h2.PING)[0].payload);
  peer.send(peer.call(3, "/echo"), pong, peer.call(5, "/echo"));
  const frames = peer.take();
  expect([repliedTo(frames), goAways(frames), resets(frames)]).toEqual([
    [3],
    [[3, 0]],
    [[5, REFUSED_STREAM]],
  ]);
  await h2.settle();
  expect(peer.socket.writableEnded).toBe(false);
  peer.delayed[0]();
  await h2.settle();
  expect([repliedTo(peer.take()), peer.socket.writableEnded]).toEqual([[1], true]);
});
