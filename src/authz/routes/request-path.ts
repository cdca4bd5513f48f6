/** Above Envoy's, nginx's and browsers' usual 8 kB. */
const MAX_PATH_LENGTH = 16 * 1024;

/** Servers disagree on what each of these means, and a `%` that is still there was encoded twice. */
const AMBIGUOUS_SEGMENT = /^[. ]*$|[/\\;\p{Cc}]|%[0-9a-f]{2}/iu;

/** Needs no decoding, and has no empty segment and none that starts with a dot. */
const PLAIN_PATH = /^(?:\/[\w~:@,=+-][\w~:@,=+.-]*)+$/;

/**
 * The decoded segments of a request's path, without its query or one trailing slash. Undefined for
 * a path that an upstream might resolve to some other place than the one that we match.
 */
export function pathSegments(target: string): string[] | undefined {
  const queryStart = target.indexOf("?");
  const path = queryStart === -1 ? target : target.slice(0, queryStart);
  if (path.length > MAX_PATH_LENGTH) return undefined;
  if (PLAIN_PATH.test(path)) return splitPlain(path);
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

/** `split` calls into V8's runtime, which costs more than the rest of the match. */
function splitPlain(path: string): string[] {
  const segments: string[] = [];
  let start = 1;
  for (let end = path.indexOf("/", start); end !== -1; end = path.indexOf("/", start)) {
    segments.push(path.slice(start, end));
    start = end + 1;
  }
  segments.push(path.slice(start));
  return segments;
}
