/** Above Envoy's, nginx's and browsers' usual 8 kB. */
const MAX_PATH_LENGTH = 16 * 1024;

/** Servers disagree on what each of these means, and a `%` that is still there was encoded twice. */
const AMBIGUOUS_SEGMENT = /^[. ]*$|[/\\;\p{Cc}]|%[0-9a-f]{2}/iu;

/** By character code: 1 for those that need no decoding, and mean the same to every server. */
const IS_PLAIN = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(/[\w~:@,=+.-]/.test(String.fromCharCode(code))),
);
const [SLASH, DOT, QUESTION_MARK] = [0x2f, 0x2e, 0x3f];

/**
 * The decoded segments of a request's path, without its query or one trailing slash. Undefined for
 * a path that an upstream might resolve to some other place than the one that we match.
 */
export function pathSegments(target: string): string[] | undefined {
  const plain = plainSegments(target);
  if (plain !== undefined) return plain;
  const queryStart = target.indexOf("?");
  const path = queryStart === -1 ? target : target.slice(0, queryStart);
  if (path.length > MAX_PATH_LENGTH) return undefined;
  if (!path.startsWith("/") || path.includes("#")) return undefined;

  const segments = path.slice(1).split("/");
  if (segments.at(-1) === "") segments.pop();
  try {
    const decoded = segments.map((segment) => decodeURIComponent(escapeBytes(segment)));
    return decoded.some((segment) => AMBIGUOUS_SEGMENT.test(segment)) ? undefined : decoded;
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
 * dot. Undefined for any other. `split` alone would cost more than the whole match.
 */
function plainSegments(target: string): string[] | undefined {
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
