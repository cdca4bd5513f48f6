import * as fc from "fast-check";
import hpack from "hpack.js";
import { expect, test } from "vitest";
import { encodeFields, HpackDecoder } from "../../../src/authz/http2/hpack.ts";
import { decodeHuffman } from "../../../src/authz/http2/huffman.ts";
import { ConnectionError } from "../../../src/authz/http2/protocol.ts";
import { HeadReader } from "../../../src/authz/http2/request-head.ts";
import { decodeHeaders, headerEncoder, requestFields } from "./frames.ts";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");

test("every byte's Huffman code agrees with another implementation's", () => {
  for (const [symbol, [length, code]] of hpack.huffman.encode.slice(0, 256).entries()) {
    const bits = code.toString(2).padStart(length, "0");
    const padded = bits.padEnd(Math.ceil(length / 8) * 8, "1");
    const bytes = Buffer.from(padded.match(/.{8}/g).map((byte) => Number.parseInt(byte, 2)));
    expect(decodeHuffman(bytes, 0, bytes.length)).toBe(String.fromCharCode(symbol));
  }
});

test("so does the static table", () => {
  const theirs = hpack["static-table"].table.map(({ name, value }) => [name, value]);
  const block = Buffer.from(theirs.map((_, index) => 0x81 + index));
  expect(new HpackDecoder().decode(block)).toEqual(theirs);
});

const fields = fc.array(
  fc.tuple(
    fc.oneof(fc.constantFrom("cookie", "x-a", ":path"), fc.stringMatching(/^x-[a-z]{1,30}$/)),
    fc.oneof(fc.constantFrom("", "/"), fc.string({ maxLength: 900, size: "max" })),
  ),
  { minLength: 1, maxLength: 8 },
);

test("a connection's blocks decode to what was encoded, as the dynamic table fills and evicts", async () => {
  await fc.assert(
    fc.property(fc.array(fields, { minLength: 2, maxLength: 12 }), (lists) => {
      const [encode, decoder] = [headerEncoder(), new HpackDecoder()];
      for (const list of [...lists, ...lists.toReversed()])
        expect(decoder.decode(encode(list))).toEqual(list);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test("another implementation reads what the listener encodes", async () => {
  await fc.assert(
    fc.property(fields, (list) => {
      const block = Buffer.from(encodeFields(list), "latin1");
      expect(decodeHeaders(block)).toEqual(Object.fromEntries(list));
    }),
    { seed: 2, numRuns: 100 },
  );
});

test.each([
  ["index 0", "80", "neither table"],
  ["an index past the dynamic table", "be", "neither table"],
  ["an endless integer", "ff ff ff ff ff ff 01", "too large"],
  ["an integer that is cut short", "ff ff", "too early"],
  ["a string longer than its block", "00 7f ff ff 7f", "runs past"],
  ["a larger table", "3f e2 1f", "may not exceed"],
  ["a late table size update", "82 20", "follows a header"],
  ["a whole byte of padding", "01 82 07 ff", "padding"],
  ["padding of zeros", "01 81 00", "padding"],
  ["the EOS symbol", "01 84 ff ff ff ff", "EOS"],
])("%s is refused", (_, block, message) => {
  expect(() => new HpackDecoder().decode(hex(block))).toThrow(message);
});

test("a small block that names one large entry again and again is refused", () => {
  const large = headerEncoder()([["x-large", "a".repeat(4000)]]);
  const bomb = Buffer.concat([large, Buffer.alloc(20, 0xbe)]);
  expect(() => new HpackDecoder().decode(bomb)).toThrow("larger than 64 KiB");
});

test("random bytes decode or are refused, and nothing else happens", async () => {
  const outcomes = new Set();
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 12 }), (bytes) => {
      try {
        outcomes.add(new HpackDecoder().decode(Buffer.from(bytes)).constructor);
      } catch (error) {
        outcomes.add(error.constructor);
      }
    }),
    { seed: 3, numRuns: 5000 },
  );
  expect(outcomes).toEqual(new Set([Array, ConnectionError]));
});

test("the same bytes are decoded again once the dynamic table has moved", () => {
  const reader = new HeadReader();
  const pathOf = (block) => reader.read(block, 0, block.length).path;
  const adding = (path) => Buffer.concat([hex("83 86 44"), Buffer.from([2]), Buffer.from(path)]);
  const newestEntry = hex("83 86 be");
  const blocks = [adding("/a"), newestEntry, newestEntry, adding("/b"), newestEntry];
  expect(blocks.map(pathOf)).toEqual(["/a", "/a", "/a", "/b", "/b"]);
  // A repeated block that adds an entry must add it twice.
  expect([adding("/c"), adding("/c"), hex("83 86 bf")].map(pathOf)).toEqual(["/c", "/c", "/c"]);
  expect(pathOf(Buffer.from(encodeFields(requestFields("/d")), "latin1"))).toBe("/d");
});
