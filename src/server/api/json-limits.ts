import { Code, ConnectError } from "@connectrpc/connect";

/** No request nests deeper than 5 levels, or has more than about 20,000 values. */
const MAX_DEPTH = 32;
const MAX_VALUES = 50_000;

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] =
  Buffer.from('"\\,[]{}');

/** Returns the position of the quote that ends the string which starts at `start`. */
function endOfString(bytes: Uint8Array, start: number): number {
  const quote = bytes.indexOf(QUOTE ?? 0, start + 1);
  if (quote < 0) return bytes.length;
  // Most strings have no escape before their first quote, and those include a file in base64.
  if (bytes[quote - 1] !== BACKSLASH) return quote;
  let at = start + 1;
  while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
  return at;
}

/** Refuses JSON that would be slow to parse for its size, because the parser holds up every other call while it runs. */
export function assertJsonWithinLimits(bytes: Uint8Array): void {
  let [depth, values] = [0, 0];
  for (let at = 0; at < bytes.length; at += 1) {
    const byte = bytes[at];
    if (byte === QUOTE) at = endOfString(bytes, at);
    else if (byte === COMMA) values += 1;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth -= 1;
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) [depth, values] = [depth + 1, values + 1];
    if (depth > MAX_DEPTH)
      throw new ConnectError(
        `The request's JSON may be nested at most ${MAX_DEPTH} levels deep.`,
        Code.InvalidArgument,
      );
    if (values > MAX_VALUES)
      throw new ConnectError(
        `The request's JSON may have at most ${MAX_VALUES} values.`,
        Code.InvalidArgument,
      );
  }
}

/** Connect decodes a JSON request with this just before it parses the request. */
export class LimitedJsonDecoder extends TextDecoder {
  override decode(bytes: Uint8Array): string {
    assertJsonWithinLimits(bytes);
    return super.decode(bytes);
  }
}
