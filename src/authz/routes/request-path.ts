/** Above Envoy's, nginx's and browsers' usual 8 kB. */
const MAX_PATH_LENGTH = 16 * 1024;

/** No file is named so, and servers disagree on where such a segment leads. */
const REFUSED_SEGMENT = /^[. ]*$|[\\\p{Cc}]/u;

/** By character code: 1 for those that need no decoding, and mean the same to every server. */
const IS_PLAIN = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(/[\w~:@,=+.-]/.test(String.fromCharCode(code))),
);
const [SLASH, DOT, QUESTION_MARK] = [0x2f, 0x2e, 0x3f];

/**
 * The segments of a request's path, decoded once, without its query or one trailing slash. Undefined
 * for a path that is never allowed. A segment may still have other readings: see path-readings.ts.
 */
export function pathSegments(target: string): string[] | undefined {
  const [path = ""] = target.split("?", 1);
  if (path.length > MAX_PATH_LENGTH) return undefined;
  if (!path.startsWith("/") || path.includes("#")) return undefined;
  const segments = decodeSegments(path);
  return segments?.some((segment) => REFUSED_SEGMENT.test(segment)) ? undefined : segments;
}

/** Undefined if the path holds a stray `%`, or bytes that are not UTF-8. */
export function decodeSegments(path: string): string[] | undefined {
  const segments = path.slice(1).split("/");
  if (segments.at(-1) === "") segments.pop();
  try {
    return segments.map((segment) => decodeURIComponent(escapeBytes(segment)));
  } catch {
    return undefined;
  }
}

/** So that raw and percent-encoded UTF-8 decode alike. */
function escapeBytes(segment: string): string {
  return segment.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
}

/**
 * The quick way, for a path of plain characters with no empty segment and none that starts with a
 * dot. Such a path has one reading. Undefined for any other. `split` alone would cost more than the whole match.
 */
export function plainSegments(target: string): string[] | undefined {
  if (target.length > MAX_PATH_LENGTH || !target.startsWith("/")) return undefined;
  const segments: string[] = [];
  for (let start = 1, at = 1; ; at += 1) {
    const code = at < target.length ? target.charCodeAt(at) : QUESTION_MARK;
    if (IS_PLAIN[code] === 1) continue;
    if (code !== SLASH && code !== QUESTION_MARK) return undefined;
    if (at === start || target.charCodeAt(start) === DOT) return undefined;
    segments.push(target.slice(start, at));
    if (code === QUESTION_MARK) return segments;
    start = at + 1;
  }
}
