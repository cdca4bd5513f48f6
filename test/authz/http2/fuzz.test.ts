import { expect, test } from "vitest";
import { MAX_HELD_BYTES } from "../../../src/authz/http2/limits.ts";
import { ConnectionError } from "../../../src/authz/http2/protocol.ts";
import * as h2 from "./frames.ts";

// FUZZ_SEED=1 FUZZ_RUNS=100000 npm test -- fuzz
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const RUNS = Number(process.env.FUZZ_RUNS ?? 400);
const TIMEOUT_MS = 90_000 + 50 * RUNS;

/** A xorshift generator. One seed gives one whole conversation. */
function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  function below(limit) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  }
  const pick = (items) => items[below(items.length)];
  return {
    below,
    pick,
    chance: (oneIn) => below(oneIn) === 0,
    bytes: (length) => Buffer.alloc(length).map(() => below(256)),
    /** Cuts bytes into at least one piece, each of at most `most`. */
    cut(bytes, most) {
      const pieces = [];
      let at = 0;
      do {
        const size = pick([below(12), below(most), most, most]);
        pieces.push(bytes.subarray(at, at + size));
        at += size;
      } while (at < bytes.length);
      return pieces;
    },
  };
}

function maybePadded(random, type, flags, stream, payload) {
  if (!random.chance(3)) return h2.frame(type, flags, stream, payload);
  const padding = random.pick([0, 1, random.below(256), 255]);
  const padded = Buffer.concat([Buffer.from([padding]), payload, Buffer.alloc(padding)]);
  return h2.frame(type, flags | h2.PADDED, stream, padded);
}

function headerFrames(random, stream, block, flags = 0) {
  const pieces = random.chance(2) ? [block] : random.cut(block, 200);
  return pieces.map((piece, index) => {
    const end = index === pieces.length - 1 ? h2.END_HEADERS : 0;
    if (index > 0) return h2.frame(h2.CONTINUATION, end, stream, piece);
    const priority = random.chance(4) ? Buffer.alloc(5) : Buffer.alloc(0);
    const all = flags | end | (priority.length > 0 ? h2.PRIORITISED : 0);
    return maybePadded(random, h2.HEADERS, all, stream, Buffer.concat([priority, piece]));
  });
}

/** Frames that are valid at any point between others, and belong to no call. */
function noise(random, opened) {
  const window = h2.uint32(1 + random.below(20_000));
  return random.pick([
    h2.frame(h2.PING, 0, 0, random.bytes(8)),
    h2.frame(h2.PRIORITY, 0, 1 + random.below(99), Buffer.alloc(5)),
    h2.frame(10 + random.below(246), random.below(256), random.below(9), random.bytes(9)),
    h2.frame(h2.WINDOW, 0, 0, window),
    h2.frame(h2.WINDOW, 0, random.pick([0, ...opened.map(({ id }) => id)]), window),
    h2.initialWindow(random.pick([0, 1, 100, 65_535, 1_000_000])),
  ]);
}

/** A valid conversation: several calls whose frames are split, padded and interleaved. */
function conversation(random) {
  const encode = h2.headerEncoder();
  const frames = [h2.frame(h2.SETTINGS, 0, 0)];
  const calls = [];
  let toOpen = 1 + random.below(8);

  function open() {
    const id = (calls.at(-1)?.id ?? -1) + random.pick([2, 2, 6]);
    const path = random.pick(["/echo", "/later", "/stream"]);
    const messages = Array.from({ length: path === "/stream" ? random.below(4) : 1 }, () =>
      h2.grpcMessage(random.bytes(random.pick([0, 20, random.below(1200), random.below(40_000)]))),
    );
    const body = Buffer.concat(messages);
    const metadata = Array.from({ length: random.pick([0, 0, 5]) }, () => [
      `x-${random.below(4)}`,
      random.bytes(1 + random.below(300)).toString("base64"),
      { huffman: random.chance(2), incremental: !random.chance(4) },
    ]);
    frames.push(...headerFrames(random, id, encode([...h2.requestFields(path), ...metadata])));
    calls.push({ id, body, pieces: random.cut(body, 16_000), cancelled: false });
  }

  function advance(call) {
    if (random.chance(30)) {
      Object.assign(call, { cancelled: true, pieces: [] });
      frames.push(h2.frame(h2.RESET, 0, call.id, h2.uint32(8)));
      return;
    }
    const piece = call.pieces.shift();
    const isLast = call.pieces.length === 0;
    const trailers = isLast && random.chance(6);
    const flags = isLast && !trailers ? h2.END_STREAM : 0;
    frames.push(maybePadded(random, h2.DATA, flags, call.id, piece));
    if (trailers)
      frames.push(...headerFrames(random, call.id, encode([["x-end", "1"]]), h2.END_STREAM));
  }

  for (;;) {
    const sending = calls.filter(({ pieces }) => pieces.length > 0);
    if (toOpen === 0 && sending.length === 0) return { frames, calls };
    if (random.chance(4)) frames.push(noise(random, calls));
    else if (toOpen > 0 && (sending.length === 0 || random.chance(2))) {
      toOpen -= 1;
      open();
    } else advance(random.pick(sending));
  }
}

function damage(random, frames) {
  const damaged = frames.map((frame) => Buffer.from(frame));
  for (let count = 1 + random.below(3); count > 0; count -= 1) {
    const [at, other] = [random.below(damaged.length), random.below(damaged.length)];
    const frame = damaged[at];
    const set = (offset, value) => frame.fill(value, offset, Math.min(offset + 1, frame.length));
    if (frame.length < 9) continue;
    random.pick([
      () => damaged.splice(other, 0, ...damaged.splice(at, 1)),
      () => damaged.splice(other, 0, Buffer.from(frame)),
      () => damaged.splice(at, 1, Buffer.alloc(0)),
      () => damaged.splice(at, 1, frame.subarray(0, random.below(frame.length))),
      () => damaged.splice(at, 0, random.bytes(random.below(30))),
      () =>
        damaged.splice(
          at,
          0,
          h2.frame(
            random.below(10),
            random.below(64),
            random.below(12),
            random.bytes(random.pick([0, 1, 4, 5, 6, 8])),
          ),
        ),
      () => set(2, random.below(256)),
      () => set(3, random.below(11)),
      () => set(4, frame[4] ^ (1 << random.below(8))),
      () => set(8, random.below(16)),
      () => set(random.below(Math.min(frame.length, 40)), random.below(256)),
      () => set(random.below(frame.length), random.below(256)),
    ])();
  }
  return damaged;
}

/** Delivers the bytes in reads of any size, while delayed replies complete in any order. */
async function deliver(random, bytes) {
  const peer = h2.connectInMemory();
  const log = [];
  let read = 0;
  let mostHeld = 0;
  const note = () => {
    log.push(...peer.take().map((frame) => ({ ...frame, afterBytes: read })));
    mostHeld = Math.max(mostHeld, peer.connection.heldBytes);
  };
  async function completeOne() {
    peer.delayed.splice(random.below(peer.delayed.length), 1)[0]();
    await h2.settle();
    note();
  }
  for (const chunk of random.cut(Buffer.concat([h2.PREFACE, bytes]), random.pick([300, 70_000]))) {
    peer.send(chunk);
    read += chunk.length;
    note();
    if (peer.delayed.length > 0 && random.chance(3)) await completeOne();
  }
  while (peer.delayed.length > 0) await completeOne();
  const held = peer.connection.heldBytes;
  peer.socket.destroy();
  await h2.settle();
  const leaked = [peer.connection.heldBytes, peer.connection.blocked.size, peer.streams.size];
  return { log, faults: peer.faults, held, mostHeld, leaked };
}

const dataOn = (frames, id) =>
  Buffer.concat(
    frames
      .filter(({ type, stream }) => type === h2.DATA && stream === id)
      .map(({ flags, payload }) =>
        flags & h2.PADDED ? payload.subarray(1, Math.max(payload.length - payload[0], 1)) : payload,
      ),
  );

/** The DATA frames that went past a window which the client had offered by then. */
function overruns(sent, log) {
  const offered = new Map([[0, 65_535]]);
  const add = (id, bytes) => offered.set(id, (offered.get(id) ?? 0) + bytes);
  const inputs = sent.values();
  let [input, offset, setting, widest, lastRead] = [inputs.next().value, 24, 65_535, 65_535, 0];
  return log.filter(({ type, stream, payload, afterBytes }) => {
    // Within one read, the frame may have left under any setting that the read held.
    if (afterBytes !== lastRead) [widest, lastRead] = [setting, afterBytes];
    while (input && offset + 9 + input.payload.length <= afterBytes) {
      if (input.type === h2.WINDOW) add(input.stream, input.payload.readUInt32BE());
      if (input.type === h2.SETTINGS && input.payload.length > 0)
        setting = input.payload.readUInt32BE(2);
      widest = Math.max(widest, setting);
      offset += 9 + input.payload.length;
      input = inputs.next().value;
    }
    if (type !== h2.DATA) return false;
    for (const id of [0, stream]) add(id, -payload.length);
    return payload.length > 16_384 || offered.get(0) < 0 || widest + offered.get(stream) < 0;
  });
}

const OPEN_WINDOWS = [h2.initialWindow(2 ** 24), h2.frame(h2.WINDOW, 0, 0, h2.uint32(2 ** 24))];

test(
  "split, padded and interleaved frames get each call its own reply, within the windows",
  async () => {
    for (let seed = SEED; seed < SEED + RUNS; seed += 1) {
      const random = randomFrom(seed);
      const { frames, calls } = conversation(random);
      const bytes = Buffer.concat([...frames, ...OPEN_WINDOWS]);
      const { log, faults, held, leaked } = await deliver(random, bytes);

      const wrong = calls.filter(({ id, body, cancelled }) => {
        const reply = dataOn(log, id);
        if (cancelled) return !reply.equals(body.subarray(0, reply.length));
        const own = log.filter(({ stream, type }) => stream === id && type === h2.HEADERS);
        const [headers, trailers] = own.map(({ payload }) => h2.decodeHeaders(payload));
        const isWhole = own.length === 2 && own[1].flags & h2.END_STREAM && reply.equals(body);
        return !isWhole || headers[":status"] !== "200" || trailers["grpc-status"] !== "0";
      });
      expect(
        {
          faults,
          wrong: wrong.map(({ id }) => id),
          refusals: log.filter(({ type }) => type === h2.RESET || type === h2.GOAWAY),
          overruns: overruns(h2.parseFrames(bytes).frames, log).length,
          left: [held, ...leaked],
        },
        `FUZZ_SEED=${seed}`,
      ).toEqual({ faults: [], wrong: [], refusals: [], overruns: 0, left: [0, 0, 0, 0] });
    }
  },
  TIMEOUT_MS,
);

test(
  "reordered and damaged frames cause no crash, hang, leak or reply on the wrong stream",
  async () => {
    const PROBE = Buffer.from("the end.");
    const seen = { faults: new Set(), survived: 0, replies: 0 };
    for (let seed = SEED; seed < SEED + 3 * RUNS; seed += 1) {
      const random = randomFrom(seed);
      let bytes = Buffer.concat(damage(random, conversation(random).frames));
      // Completes a last frame that was cut short, so that the probe is read as a frame.
      const { rest } = h2.parseFrames(bytes);
      if (rest.length > 0) {
        const length = Buffer.concat([rest, Buffer.alloc(3)]).readUIntBE(0, 3);
        const missing = Math.min(9 + length - rest.length, 17_000);
        bytes = Buffer.concat([bytes, Buffer.alloc(missing)]);
      }
      bytes = Buffer.concat([bytes, h2.frame(h2.PING, 0, 0, PROBE)]);
      const { log, faults, mostHeld, leaked } = await deliver(random, bytes);

      const sent = h2.parseFrames(bytes).frames;
      const answered = new Set(log.filter((f) => f.type === h2.DATA).map((f) => f.stream));
      const foreign = [...answered].filter((id) => {
        const reply = dataOn(log, id);
        const head = log.find(({ stream, type }) => stream === id && type === h2.HEADERS);
        if (h2.decodeHeaders(head.payload)[":status"] === "415") return false;
        return !reply.equals(dataOn(sent, id).subarray(0, reply.length));
      });
      const afterEnd = log.filter(({ type, stream }, index) => {
        const ends = (f) => f.type === h2.RESET || (f.type === h2.HEADERS && f.flags & 1);
        const hasEnded = log.slice(0, index).some((f) => f.stream === stream && ends(f));
        return (type === h2.DATA || type === h2.HEADERS) && hasEnded;
      });
      const isAlive = log.some(({ type, payload }) => type === h2.PING && payload.equals(PROBE));
      const saidWhy = log.at(-1)?.type === h2.GOAWAY && faults.length === 1;
      expect(
        {
          crashes: faults.filter((fault) => !(fault instanceof ConnectionError)),
          hung: !isAlive && !saidWhy,
          foreign,
          afterEnd: afterEnd.length,
          overfull: mostHeld > Math.min(MAX_HELD_BYTES, 3 * bytes.length),
          leaked,
        },
        `FUZZ_SEED=${seed}`,
      ).toEqual({
        crashes: [],
        hung: false,
        foreign: [],
        afterEnd: 0,
        overfull: false,
        leaked: [0, 0, 0],
      });
      seen.faults.add(faults[0]?.message);
      seen.survived += Number(isAlive);
      seen.replies += answered.size;
    }
    // The damage reached many different checks, and left enough intact to put replies to the test.
    expect(seen.faults.size).toBeGreaterThan(15);
    expect(Math.min(seen.survived, seen.replies)).toBeGreaterThan(RUNS / 4);
  },
  TIMEOUT_MS,
);
