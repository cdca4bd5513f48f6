/** An origin whose host may start with `*.`, for one or more labels, and whose port may be `*`. */
const PATTERN = /^(https?:\/\/)(\*\.)?([a-z0-9][a-z0-9.-]*|\[[0-9a-f:]+\])(:\*|:\d{1,5})?$/;

export type OriginTest = (origin: string) => boolean;

export function isOriginPattern(pattern: string): boolean {
  const [, scheme, wildcard, host = ""] = PATTERN.exec(pattern) ?? [];
  // `*.com` would allow anyone.
  return scheme !== undefined && (!wildcard || host.includes(".") || host === "localhost");
}

export function allowOrigins(patterns: readonly string[]): OriginTest {
  const tests = patterns.filter(isOriginPattern).map((pattern) => {
    const source = pattern
      .replace(/[.[\]]/g, "\\$&")
      .replace("*\\.", "(?:[a-z0-9-]+\\.)+")
      .replace(":*", "(?::\\d+)?");
    return new RegExp(`^${source}$`);
  });
  return (origin) => tests.some((test) => test.test(origin));
}

/**
 * Whether a request that carries a cookie might be forged by another site. Browsers name the origin
 * on every request that can change something, so one without is refused too.
 */
export function mayBeForged(request: RequestKind, originIsTrusted: () => boolean): boolean {
  return !onlyReads(request) && !originIsTrusted();
}

/**
 * Whether a browser says that a page sent a request to its own origin, and hides which origin that is.
 * It does so for a form on a page with `Referrer-Policy: no-referrer`. No page can set Sec-Fetch-Site.
 */
export function hidesOwnOrigin(origin: string, fetchSite: string | null | undefined): boolean {
  return (origin === "null" || origin === "") && fetchSite === "same-origin";
}

const LOOPBACK_TWINS: Readonly<Record<string, string>> = {
  "127.0.0.1": "localhost",
  localhost: "127.0.0.1",
};

/**
 * The origin of the sign-in pages for a browser that is visiting `visitedUrl`. It is the public one,
 * except on loopback: a browser keeps cookies for localhost and for 127.0.0.1 apart, and makes passkeys
 * only for localhost, so there it stays with the name that it came by, if that origin is allowed.
 */
export function pagesOriginFor(
  visitedUrl: string,
  publicUrl: string,
  isAllowed: OriginTest,
): string {
  const pages = new URL(publicUrl);
  const { origin } = pages;
  const twin = LOOPBACK_TWINS[pages.hostname];
  if (twin === undefined || URL.parse(visitedUrl)?.hostname !== twin) return origin;
  pages.hostname = twin;
  return isAllowed(pages.origin) ? pages.origin : origin;
}

export interface RequestKind {
  readonly method: string;
  readonly upgrade: boolean;
}

export function onlyReads({ method, upgrade }: RequestKind): boolean {
  return (method === "GET" || method === "HEAD" || method === "OPTIONS") && !upgrade;
}
